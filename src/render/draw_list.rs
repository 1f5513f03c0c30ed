//! What a picture is of.

use glam::Vec3;

use super::{GpuEnvironment, GpuMaterial, GpuMesh, GpuTexturedScene, Renderer, ViewSettings};
use crate::Result;
use crate::mesh::scale::TEXELS_PER_UNIT;

/// What to draw.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Subject<'a> {
    /// The shape.
    pub mesh: &'a GpuMesh,
    /// What covers it.
    pub material: &'a GpuMaterial,
    /// What to compare that with, as [`ViewSettings::comparison`] says.
    pub reference: Option<&'a GpuMaterial>,
}

impl<'a> Subject<'a> {
    /// A mesh in one material.
    pub fn new(mesh: &'a GpuMesh, material: &'a GpuMaterial) -> Self {
        Self { mesh, material, reference: None }
    }

    /// The same, compared with `reference` if there is one.
    pub fn against(self, reference: Option<&'a GpuMaterial>) -> Self {
        Self { reference, ..self }
    }
}

/// A material on a part of a mesh.
#[derive(Clone)]
pub struct MaterialBinding {
    pub material: GpuMaterial,
    /// Greater values make the pattern larger.
    pub scale: f32,
}

impl MaterialBinding {
    pub fn texels_per_unit(&self, view: &ViewSettings) -> f32 {
        TEXELS_PER_UNIT / view.texture_scale / self.scale
    }
}

/// What a panel of a picture can be made of, on the GPU.
#[derive(Clone)]
pub enum GpuDrawable {
    Material(GpuMaterial),
    TexturedScene(GpuTexturedScene),
}

#[cfg(feature = "viewer")]
impl GpuDrawable {
    pub fn bytes(&self) -> u64 {
        match self {
            Self::Material(material) => material.bytes(),
            Self::TexturedScene(scene) => scene.bytes(),
        }
    }
}

/// What a part of a mesh is given.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    pub drawable: &'a GpuDrawable,
    /// Greater values make the pattern larger.
    pub scale: f32,
}

/// One of the things that a picture compares.
#[derive(Clone)]
pub enum Panel {
    /// A mesh, with a binding for each of its parts or one for all. What has none is in the mesh's own materials.
    Mesh(GpuMesh, Vec<Option<MaterialBinding>>),
    /// A scene that brings its own triangles.
    TexturedScene(GpuTexturedScene),
}

impl Panel {
    /// A mesh with one material all over, at this scale. A textured scene takes the place of the mesh.
    pub fn new(mesh: &GpuMesh, drawable: &GpuDrawable, scale: f32) -> Self {
        Self::compared(mesh, &[vec![Some(Given { drawable, scale })]]).remove(0)
    }

    /// A panel for each list of what the parts are given; a list of one is for all parts.
    ///
    /// A material that has a physical size lies at true scale. One that has none takes the size of what it is compared
    /// with, so that the two still line up.
    pub fn compared(mesh: &GpuMesh, panels: &[Vec<Option<Given>>]) -> Vec<Self> {
        let source = mesh.source();
        let material_on = |parts: &[Option<Given>], part: usize| match parts[part.min(parts.len() - 1)] {
            Some(Given { drawable: GpuDrawable::Material(material), scale }) => {
                Some(MaterialBinding { material: material.clone(), scale })
            }
            _ => None,
        };
        let any_size_on =
            |part: usize| panels.iter().find_map(|parts| material_on(parts, part)?.material.mm_per_texel);
        let panel = |parts: &Vec<Option<Given>>| {
            if let [Some(Given { drawable: GpuDrawable::TexturedScene(scene), .. })] = parts[..] {
                return Self::TexturedScene(scene.clone());
            }
            let binding = |part: usize| {
                let MaterialBinding { material, scale } = material_on(parts, part)?;
                let texels_per_unit =
                    source.texels_per_unit(part, material.mm_per_texel.or(any_size_on(part)));
                Some(MaterialBinding { material, scale: scale * (TEXELS_PER_UNIT / texels_per_unit) })
            };
            // The parts' UVs may differ in scale.
            let count = if parts.len() == 1 && any_size_on(0).is_none() { 1 } else { source.parts.len() };
            Self::Mesh(mesh.clone(), (0..count).map(binding).collect())
        };
        panels.iter().map(panel).collect()
    }

    pub fn bindings(&self) -> &[Option<MaterialBinding>] {
        match self {
            Self::Mesh(_, bindings) => bindings,
            Self::TexturedScene(_) => &[],
        }
    }

    /// Whether any part is in the mesh's own materials.
    pub fn shows_own(&self) -> bool {
        self.bindings().iter().any(Option::is_none)
    }

    /// The triangles that cast its shadows.
    pub(super) fn caster(&self, renderer: &Renderer) -> Result<GpuMesh> {
        match self {
            Self::Mesh(mesh, bindings) if self.shows_own() => {
                let is_own = (0..mesh.source().parts.len())
                    .map(|part| bindings[part.min(bindings.len() - 1)].is_none());
                mesh.own(renderer)?.caster(renderer, mesh.source(), is_own.collect())
            }
            Self::Mesh(mesh, _) => Ok(mesh.clone()),
            Self::TexturedScene(scene) => scene.caster(&renderer.gpu).cloned(),
        }
    }

    /// Whether the mesh and the materials are the very same, whatever their scales.
    #[cfg(feature = "viewer")]
    fn has_same_members(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Mesh(mesh, own), Self::Mesh(other_mesh, others)) => {
                mesh.is(other_mesh)
                    && own.len() == others.len()
                    && own.iter().zip(others).all(|pair| match pair {
                        (Some(a), Some(b)) => a.material.is(&b.material),
                        (a, b) => a.is_none() && b.is_none(),
                    })
            }
            (Self::TexturedScene(own), Self::TexturedScene(other)) => own.is(other),
            _ => false,
        }
    }
}

/// All that one picture draws. Clones share the memory.
#[derive(Clone)]
pub struct DrawList {
    /// There is at least one, and references come first. Those that have a mesh have the same one.
    pub panels: Vec<Panel>,
    pub environment: Option<GpuEnvironment>,
}

impl From<Subject<'_>> for DrawList {
    fn from(Subject { mesh, material, reference }: Subject) -> Self {
        let drawables: Vec<GpuDrawable> =
            reference.into_iter().chain([material]).map(GpuMaterial::drawable).collect();
        let panels: Vec<_> =
            drawables.iter().map(|drawable| vec![Some(Given { drawable, scale: 1.0 })]).collect();
        Self { panels: Panel::compared(mesh, &panels), environment: None }
    }
}

impl DrawList {
    pub fn materials(&self) -> impl Iterator<Item = &GpuMaterial> {
        self.panels.iter().flat_map(Panel::bindings).flatten().map(|binding| &binding.material)
    }

    /// Whether it may well be brighter than the display.
    pub fn is_hdr(&self) -> bool {
        self.environment.is_some()
            || self.panels.iter().any(Panel::shows_own)
            || self.materials().any(|material| material.is_hdr)
    }

    /// A spread of the vertices of its last panel.
    pub fn outline(&self) -> &[Vec3] {
        match self.panels.last() {
            Some(Panel::Mesh(mesh, _)) => &mesh.outline,
            Some(Panel::TexturedScene(scene)) => scene.outline(),
            None => &[],
        }
    }

    /// The bytes that its materials and textured scenes take on the GPU, counting each once.
    pub fn gpu_bytes(&self) -> u64 {
        let mut bytes = 0;
        let mut counted_materials: Vec<&GpuMaterial> = Vec::new();
        for material in self.materials() {
            if !counted_materials.iter().any(|counted| counted.is(material)) {
                counted_materials.push(material);
                bytes += material.bytes();
            }
        }
        let mut counted_scenes: Vec<&GpuTexturedScene> = Vec::new();
        for panel in &self.panels {
            if let Panel::TexturedScene(scene) = panel
                && !counted_scenes.iter().any(|counted| counted.is(scene))
            {
                counted_scenes.push(scene);
                bytes += scene.bytes();
            }
        }
        bytes
    }

    /// Whether the mesh, the environment and every material are the very same.
    #[cfg(feature = "viewer")]
    pub fn has_same_members(&self, other: &Self) -> bool {
        let [own_map, other_map] =
            [self, other].map(|list| list.environment.as_ref().map(|environment| &environment.map));
        own_map == other_map
            && self.panels.len() == other.panels.len()
            && self.panels.iter().zip(&other.panels).all(|(a, b)| a.has_same_members(b))
    }

    /// The same list with one of its panels alone.
    pub fn only(&self, panel: usize) -> Self {
        Self { panels: vec![self.panels[panel].clone()], environment: self.environment.clone() }
    }
}
