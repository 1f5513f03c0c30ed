//! What tells a mesh's parts apart when their names do not.

use std::fmt;

use glam::Vec3;

use super::Mesh;

#[derive(serde::Serialize)]
pub struct PartSurvey {
    area_m2: f32,
    /// The sides of its bounding box, with the upright one last.
    size_m: [f32; 3],
}

impl fmt::Display for PartSurvey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let [width, depth, height] = self.size_m;
        write!(formatter, "{:.3} m², {width:.2} × {depth:.2} m and {height:.2} m high", self.area_m2)
    }
}

impl Mesh {
    pub(crate) fn survey_parts(&self) -> Vec<PartSurvey> {
        (0..self.parts.len()).map(|part| self.survey(part)).collect()
    }

    fn survey(&self, part: usize) -> PartSurvey {
        let position = |index: u32| Vec3::from(self.vertices[index as usize].position) * self.radius_m;
        let mut area_m2 = 0.0;
        let mut least = Vec3::MAX;
        let mut most = Vec3::MIN;
        for triangle in self.indices[self.parts[part].indices.clone()].as_chunks::<3>().0 {
            let [a, b, c] = triangle.map(position);
            area_m2 += (b - a).cross(c - a).length() / 2.0;
            least = least.min(a).min(b).min(c);
            most = most.max(a).max(b).max(c);
        }
        PartSurvey { area_m2, size_m: (most - least).max(Vec3::ZERO).into() }
    }
}
