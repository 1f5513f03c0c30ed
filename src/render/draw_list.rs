//! What a picture is of.

use glam::Vec3;

use super::uniforms::TEXELS_PER_UNIT;
use super::{GpuEnvironment, GpuMaterial, GpuMesh, GpuTexturedScene, Renderer, ViewSettings};
use crate::Result;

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
    pub(super) fn texels_per_unit(&self, view: &ViewSettings) -> f32 {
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

/// One of the things that a picture compares.
#[derive(Clone)]
pub enum Panel {
    /// A mesh, with a binding for each of its parts or one for all.
    Mesh(GpuMesh, Vec<MaterialBinding>),
    /// A scene that brings its own triangles.
    TexturedScene(GpuTexturedScene),
}

impl Panel {
    /// A panel from what each part of the mesh is given, with the scale of its pattern. A textured scene
    /// takes the place of the mesh.
    pub fn new<'a>(mesh: &GpuMesh, parts: impl IntoIterator<Item = (&'a GpuDrawable, f32)>) -> Self {
        let mut bindings = Vec::new();
        for (drawable, scale) in parts {
            match drawable {
                GpuDrawable::Material(material) => {
                    bindings.push(MaterialBinding { material: material.clone(), scale })
                }
                GpuDrawable::TexturedScene(scene) => return Self::TexturedScene(scene.clone()),
            }
        }
        Self::Mesh(mesh.clone(), bindings)
    }

    pub fn bindings(&self) -> &[MaterialBinding] {
        match self {
            Self::Mesh(_, bindings) => bindings,
            Self::TexturedScene(_) => &[],
        }
    }

    /// The triangles that cast its shadows.
    pub(super) fn caster(&self, renderer: &Renderer) -> Result<&GpuMesh> {
        match self {
            Self::Mesh(mesh, _) => Ok(mesh),
            Self::TexturedScene(scene) => scene.caster(&renderer.gpu),
        }
    }

    /// Whether the mesh and the materials are the very same, whatever their scales.
    #[cfg(feature = "viewer")]
    fn has_same_members(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Mesh(mesh, own), Self::Mesh(other_mesh, others)) => {
                mesh.is(other_mesh)
                    && own.len() == others.len()
                    && own.iter().zip(others).all(|(a, b)| a.material.is(&b.material))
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
        let panel = |material: &GpuMaterial| Panel::new(mesh, [(&material.drawable(), 1.0)]);
        Self { panels: reference.into_iter().chain([material]).map(panel).collect(), environment: None }
    }
}

impl DrawList {
    pub fn materials(&self) -> impl Iterator<Item = &GpuMaterial> {
        self.panels.iter().flat_map(Panel::bindings).map(|binding| &binding.material)
    }

    /// Whether it may well be brighter than the display.
    pub fn is_hdr(&self) -> bool {
        self.environment.is_some() || self.materials().any(|material| material.is_hdr)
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
