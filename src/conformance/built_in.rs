//! The models in `assets/` are fits of what the simulator makes today.

use super::*;
use crate::asset::built_in;

#[test]
fn the_built_in_models_were_fitted_to_the_simulator_as_it_is() {
    for models in built_in::MODELS.into_iter().filter(|models| !built_in::is_trim(models[0].material)) {
        let images = built_in::images(models[0].material, &quiet()).unwrap();
        for built_in in models {
            let name = built_in.name();
            let model = Material::open(format!("demo:{name}"), &quiet()).unwrap();
            let found = score(&model, &images, &quiet()).unwrap();
            assert_eq!(model.kind(), built_in.kind);
            match model.record.unwrap().psnr {
                Some(recorded) => {
                    assert!((found.psnr.unwrap() - recorded).abs() < 0.05, "{name}: run ./dev assets")
                }
                None => assert!(found.histogram_distance < 0.03, "{name}: {found:?}"),
            }
        }
    }
}

/// Their whole images would take minutes, so a few of the directions stand for all.
#[test]
fn the_built_in_trims_are_endless_at_their_true_size_and_match_the_simulator() {
    let some: Vec<Direction> = Direction::bonn().into_iter().step_by(16).collect();
    for models in built_in::MODELS.into_iter().filter(|models| built_in::is_trim(models[0].material)) {
        let name = models[0].name();
        let images = simulate(models[0].material, built_in::TRIM_SIDE, some.clone(), &quiet()).unwrap();
        let model = Material::open(format!("demo:{name}"), &quiet()).unwrap();
        assert_eq!((model.current_shading(), &model.origin), (Shading::Endless, &images.origin));
        let found = score(&model.shaded(Shading::Tiled).unwrap(), &images, &quiet()).unwrap().psnr.unwrap();
        assert!(found > model.record.unwrap().psnr.unwrap() - 2.0, "{name} has {found} dB: run ./dev assets");
    }
}
