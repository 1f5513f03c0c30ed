//! The angles in the names of Bonn images: `00008 tl000 pl000 tv030 pv030.jpg`, however spelled.

use crate::Direction;

/// The view and light that a path (with `/` between folders) names. An angle missing from the
/// file's own name is looked for in the folders above it.
pub fn parse(path: &str) -> Option<(Direction, Direction)> {
    let stem = path.rsplit_once('.').map_or(path, |(stem, _)| stem).to_ascii_lowercase();
    let find = |key: &str| stem.rsplit('/').find_map(|part| angle_after(part, key));
    let direction = |theta_key: &str, phi_key: &str| {
        let theta = find(theta_key)?;
        let phi = find(phi_key)?;
        // θ is never negative, so a dash before it shows that dashes are separators.
        let is_phi_negative = phi.follows_dash && !theta.follows_dash;
        Some(
            Direction::new(theta.degrees, if is_phi_negative { -phi.degrees } else { phi.degrees })
                .canonical(),
        )
    };
    Some((direction("tv", "pv")?, direction("tl", "pl")?))
}

/// The name under which Bonn keeps an image.
pub fn format(number: usize, view: Direction, light: Direction) -> String {
    let [tv, pv, tl, pl] =
        [view.theta_deg, view.phi_deg, light.theta_deg, light.phi_deg].map(|angle| format!("{angle:03}"));
    format!("MANYFILES/tv{tv}_pv{pv}/{number:05} tl{tl} pl{pl} tv{tv} pv{pv}.png")
}

/// A number that follows a key in a name.
struct Angle {
    degrees: f32,
    /// Whether a dash comes just before the number.
    follows_dash: bool,
    key_starts_word: bool,
}

/// The number after `key`. A key that starts a word wins.
fn angle_after(name: &str, key: &str) -> Option<Angle> {
    let candidates = name.match_indices(key).filter_map(|(at, _)| {
        let rest = &name[at + key.len()..];
        let digits = rest.trim_start_matches([' ', '_', '-', '=', ':', '.']);
        Some(Angle {
            degrees: leading_number(digits)?,
            follows_dash: rest[..rest.len() - digits.len()].ends_with('-'),
            key_starts_word: !name[..at].ends_with(|c: char| c.is_ascii_alphabetic()),
        })
    });
    candidates.max_by_key(|angle| angle.key_starts_word)
}

fn leading_number(text: &str) -> Option<f32> {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let whole = digits(text);
    if whole == 0 {
        return None;
    }
    let fraction = text[whole..].strip_prefix(['.', ',']).map_or("", |rest| &rest[..digits(rest)]);
    format!("{}.{fraction}", &text[..whole]).parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_angles() {
        let expected = Some((Direction::new(30.0, 60.0), Direction::new(15.0, 300.0)));
        for name in [
            "MANYFILES/tv030_pv060/00008 tl015 pl300 tv030 pv060.jpg",
            "img_tv30_pv60_tl15_pl300.png",
            "TL15PL300TV30PV60.JPG",
            "sample-tl-15-pl-300-tv-30-pv-60.png",
            "tv030_pv060/tl=15.0 pl=-60.png",
            "tv000_pv000/apl7 tl15.pl300.tv30.pv60.png",
        ] {
            assert_eq!(parse(name), expected, "{name}");
        }
        assert_eq!(parse("tl15 pl300 tv30.png"), None);
    }

    #[test]
    fn written_names_keep_fractional_angles() {
        let view = Direction::new(7.5, 51.428_57);
        let light = Direction::new(45.0, 0.25);
        assert_eq!(parse(&format(3, view, light)), Some((view, light)));
    }
}
