//! What a picture is of.

use glam::Vec3;

use super::{GpuEnvironment, GpuMaterial, GpuMesh, GpuTexturedScene};

/// What to draw.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Subject<'a> {
    /// The shape.
    pub mesh: &'a GpuMesh,
    /// What covers it.
    pub material: &'a GpuMaterial,
    /// What to compare that with, as [`ViewSettings::comparison`](crate::render::ViewSettings::comparison) says.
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
    /// Enlarges its pattern.
    pub scale: f32,
}

/// What a panel of a picture can be made of, on the GPU.
#[derive(Clone)]
pub enum GpuDrawable {
    Material(GpuMaterial),
    TexturedScene(GpuTexturedScene),
}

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
    /// With a binding for every part of the mesh, or one for all.
    Mesh(GpuMesh, Vec<MaterialBinding>),
    /// It brings its own triangles.
    TexturedScene(GpuTexturedScene),
}

impl Panel {
    /// From what each part is given, with the scale of its pattern. A textured scene takes the place of the mesh.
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
    /// At least one, with references first. Those that have a mesh have the same one.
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

    pub fn mesh(&self) -> Option<&GpuMesh> {
        self.panels.iter().find_map(|panel| match panel {
            Panel::Mesh(mesh, _) => Some(mesh),
            Panel::TexturedScene(_) => None,
        })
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

    /// Of its distinct materials and textured scenes.
    pub fn gpu_bytes(&self) -> u64 {
        let mut materials: Vec<&GpuMaterial> = Vec::new();
        for material in self.materials() {
            if !materials.iter().any(|known| known.is(material)) {
                materials.push(material);
            }
        }
        let mut scenes: Vec<&GpuTexturedScene> = Vec::new();
        for panel in &self.panels {
            if let Panel::TexturedScene(scene) = panel
                && !scenes.iter().any(|known| known.is(scene))
            {
                scenes.push(scene);
            }
        }
        materials
            .into_iter()
            .map(GpuMaterial::bytes)
            .chain(scenes.into_iter().map(GpuTexturedScene::bytes))
            .sum()
    }

    /// Whether the mesh, the environment and every material are the very same.
    #[cfg(feature = "viewer")]
    pub fn has_same_members(&self, other: &Self) -> bool {
        let [own_map, other_map] =
            [self, other].map(|list| list.environment.as_ref().map(|environment| &environment.bindings));
        own_map == other_map
            && self.panels.len() == other.panels.len()
            && self.panels.iter().zip(&other.panels).all(|(a, b)| a.has_same_members(b))
    }

    /// With one of its panels alone.
    pub fn only(&self, panel: usize) -> Self {
        Self { panels: vec![self.panels[panel].clone()], environment: self.environment.clone() }
    }
}
