//! Shading languages, and naga's way from WGSL to each.

use naga::back::{glsl, hlsl, msl};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use naga::{Module, ShaderStage};

use crate::{Error, Result};

/// A language that a material's shader can be exported in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Language {
    /// For WebGPU, wgpu and Bevy
    #[default]
    Wgsl,
    /// GLSL ES 3.00 with its table in a texture: for WebGL 2, three.js and OpenGL 4.2
    Glsl,
    /// For Direct3D, from shader model 5.1
    Hlsl,
    /// For Metal 2
    Msl,
}

fn untranslatable(cause: impl std::fmt::Display) -> Error {
    Error::Gpu(format!("the shader cannot be translated: {cause}"))
}

pub fn parse(wgsl: &str) -> Result<Module> {
    naga::front::wgsl::parse_str(wgsl).map_err(|cause| untranslatable(cause.emit_to_string(wgsl)))
}

pub fn validate(module: &Module) -> Result<ModuleInfo> {
    let mut validator = Validator::new(ValidationFlags::all(), Capabilities::all());
    validator.validate(module).map_err(|cause| untranslatable(format!("{:?}", cause.into_inner())))
}

/// One entry point in this version of GLSL ES, with what its uniforms are called.
pub fn to_glsl(
    module: &Module,
    stage: ShaderStage,
    entry_point: &str,
    version: u16,
) -> Result<(String, glsl::ReflectionInfo)> {
    let version = glsl::Version::Embedded { version, is_webgl: version == 300 };
    let options = glsl::Options { version, ..Default::default() };
    let pipeline =
        glsl::PipelineOptions { shader_stage: stage, entry_point: entry_point.into(), multiview: None };
    let info = validate(module)?;
    let mut code = String::new();
    let reflection = glsl::Writer::new(&mut code, module, &info, &options, &pipeline, Default::default())
        .and_then(|mut writer| writer.write())
        .map_err(untranslatable)?;
    Ok((code, reflection))
}

// Our loops all end and our indices are all in range, so neither HLSL nor MSL gets naga's guards for those.

pub fn to_hlsl(module: &Module) -> Result<String> {
    let options =
        hlsl::Options { force_loop_bounding: false, restrict_indexing: false, ..Default::default() };
    let mut code = String::new();
    hlsl::Writer::new(&mut code, &options, &Default::default())
        .write(module, &validate(module)?, None)
        .map_err(untranslatable)?;
    Ok(code)
}

pub fn to_msl(module: &Module) -> Result<String> {
    let options = msl::Options { lang_version: (2, 1), force_loop_bounding: false, ..Default::default() };
    let (code, info) = msl::write_string(module, &validate(module)?, &options, &Default::default())
        .map_err(untranslatable)?;
    info.entry_point_names.into_iter().try_for_each(|name| name.map(drop)).map_err(untranslatable)?;
    Ok(code)
}
