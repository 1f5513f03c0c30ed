//! A material's shader as functions for another program to call, in any language.
//!
//! naga writes whole shaders. So it is given an entry point that calls the functions, and that is taken out again.

use std::collections::HashSet;

use naga::compact::{KeepUnused, compact};
use naga::{Module, ShaderStage};

use super::ExportSettings;
use crate::Result;
use crate::error::{Setting, ensure};
use crate::material::language::{self, Language};
use crate::material::shader::ShaderInputs;
use crate::material::wgsl::{is_in_word, reworded};
use crate::render::words::Words;

const SHADING: &str = include_str!("../../../shaders/exported.wgsl");
const SAMPLER: &str = include_str!("../../../shaders/exported_sampler.wgsl");

/// The functions that are exported.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Functions {
    Shading,
    ShadingAndSampler,
}

/// The name that a line of WGSL declares at the top level, if any.
fn declared_name(line: &str) -> Option<&str> {
    if line.starts_with("@group") {
        // A binding's name is the last word before its type.
        line.split(':').next()?.rsplit(' ').next()
    } else if ["fn ", "const ", "struct ", "alias "].iter().any(|keyword| line.starts_with(keyword)) {
        line.split(|c| !is_in_word(c)).filter(|word| !word.is_empty()).nth(1)
    } else {
        None
    }
}

/// Renames whatever is declared at the top level. A member of the same name changes with it, harmlessly.
fn prefixed(wgsl: &str, prefix: &str) -> String {
    let names: HashSet<&str> = wgsl.lines().filter_map(declared_name).collect();
    let lines: Vec<&str> = wgsl.lines().filter(|line| !line.starts_with("//#")).collect();
    reworded(&lines.join("\n"), |word| names.contains(word).then(|| format!("{prefix}_{word}")))
}

pub fn write(inputs: &ShaderInputs, settings: &ExportSettings, functions: Functions) -> Result<String> {
    let &ExportSettings { ref prefix, tables, language, .. } = settings;
    let mut sources = vec![SHADING, Words::Sampled.wgsl()];
    let mut calls = format!("{prefix}_shade(vec2f(), vec2f(), vec2f(), vec3f(), vec3f());");
    if functions == Functions::ShadingAndSampler {
        sources.insert(1, SAMPLER);
        calls += &format!("{prefix}_sample_light(vec3f(), vec2f()); {prefix}_light_pdf(vec3f(), vec3f());");
    }
    let mut wgsl = inputs.wgsl(&sources, tables)?;
    // In Metal an array of no fixed length would bring a further argument to every function.
    if language == Language::Msl && wgsl.contains("array<vec4u>") {
        let rows = inputs.table.len();
        wgsl = wgsl.replace("array<vec4u>", "Table")
            + &format!("struct Table {{ rows: array<vec4u, {rows}> }}\n");
        wgsl = wgsl.replace("table_rows[", "table_rows.rows[");
    }
    translate(&wgsl, &Calls { statements: calls, function: "shade", introduced_in: SHADING }, settings)
}

/// What another program is to call of a shader.
pub struct Calls {
    /// WGSL that calls each function, by its prefixed name.
    pub statements: String,
    /// The chief function, without its prefix.
    pub function: &'static str,
    /// The file whose opening comment tells how.
    pub introduced_in: &'static str,
}

/// Gives a shader's names the prefix, and writes what is called of it in the language.
pub fn translate(wgsl: &str, calls: &Calls, settings: &ExportSettings) -> Result<String> {
    let &ExportSettings { ref prefix, group, language, .. } = settings;
    let Calls { statements, function, introduced_in } = calls;
    let wgsl = prefixed(&wgsl.replace("@group(1)", &format!("@group({group})")), prefix);
    let used_part = || -> Result<Module> {
        let mut module = language::parse(&format!("{wgsl}@fragment fn main() {{ {statements} }}"))?;
        compact(&mut module, KeepUnused::No);
        Ok(module)
    };
    let without_entry = || used_part().map(|module| Module { entry_points: Vec::new(), ..module });
    let code = match language {
        Language::Wgsl => return Ok(wgsl),
        Language::Glsl => glsl(&used_part()?, settings)?,
        Language::Hlsl => own_helpers(&plain_hlsl(&language::to_hlsl(&without_entry()?)?, settings), prefix),
        Language::Msl => own_helpers(&inlined(&language::to_msl(&without_entry()?)?), prefix),
    };
    // naga renames what a language reserves, such as a double underscore.
    ensure!(
        code.contains(&format!(" {prefix}_{function}(")),
        "the name {prefix}_{function} is reserved in this language, as are all with a double underscore; choose another {}",
        Setting("prefix")
    );
    let introduction: Vec<&str> =
        introduced_in.lines().take_while(|line| line.starts_with("//") && !line.starts_with("//#")).collect();
    Ok(format!("{}\n\n{code}", introduction.join("\n")))
}

/// With no `#version` and no `main`, so that it can go into any fragment shader.
fn glsl(module: &Module, ExportSettings { prefix, group, .. }: &ExportSettings) -> Result<String> {
    let (whole, reflection) = language::to_glsl(module, ShaderStage::Fragment, "main", 300)?;
    let mut code = String::new();
    for line in whole.lines().take_while(|line| !line.starts_with("void main(")) {
        let uniform =
            line.strip_prefix("uniform ").and_then(|rest| rest.trim_end_matches(';').rsplit(' ').next());
        let texture = uniform.and_then(|name| reflection.texture_mapping.get(name));
        if let Some(binding) =
            texture.and_then(|mapping| module.global_variables[mapping.texture].binding.as_ref())
        {
            code += &format!("#ifdef VULKAN\nlayout(set = {group}, binding = {})\n#endif\n", binding.binding);
        }
        if !line.starts_with("#version") && !line.starts_with("precision ") {
            code.extend([line, "\n"]);
        }
    }
    let code = reworded(&code, |word| match reflection.texture_mapping.get(word) {
        Some(mapping) => module.global_variables[mapping.texture].name.clone(),
        None => matches!(word, "mix" | "findLSB").then(|| format!("{prefix}_{word}")),
    });
    let stand_ins = include_str!("../../../shaders/es300.glsl").replace("es300_", &format!("{prefix}_"));
    Ok(format!("precision highp float;\nprecision highp int;\n\n{stand_ins}{code}"))
}

/// naga takes samplers from a heap, as wgpu binds them. An engine has a register for each. It also fills a constant array or
/// structure by a call, which glslang refuses.
fn plain_hlsl(hlsl: &str, ExportSettings { prefix, group, .. }: &ExportSettings) -> String {
    let mut code = String::new();
    for line in hlsl.lines() {
        if line.contains("= nagaSamplerHeap[") {
            let space = if *group == 0 { String::new() } else { format!(", space{group}") };
            code += &format!("SamplerState {prefix}_page_sampler : register(s2{space});\n");
        } else if line.starts_with("static const ")
            && let Some((declaration, call)) = line.split_once(" = Constructarray")
            && let Some((_, elements)) = call.trim_end_matches(';').split_once('(')
        {
            code += &format!("{declaration} = {{ {} }};\n", elements.strip_suffix(')').unwrap_or(elements));
        } else if line.starts_with("static const ")
            && let Some((declaration, call)) = line.trim_end_matches(';').split_once(" = Construct")
            && let Some((_, name)) = declaration.rsplit_once(' ')
        {
            code += &format!("#define {name} Construct{call}\n");
        } else if !line.contains("SamplerHeap[") && !line.contains("SamplerIndexArray") {
            code.extend([line, "\n"]);
        }
    }
    code
}

/// Marks each function, so that several Metal files can include this one.
fn inlined(msl: &str) -> String {
    let starts_function = |line: &str| {
        line.starts_with(|c: char| c.is_ascii_alphabetic())
            && line.contains('(')
            && !line.starts_with("constant ")
    };
    msl.lines().flat_map(|line| [if starts_function(line) { "inline " } else { "" }, line, "\n"]).collect()
}

/// Gives naga's own functions and types the prefix too, so that two materials can share a shader.
fn own_helpers(code: &str, prefix: &str) -> String {
    const STARTS: [&str; 6] = ["naga_", "Construct", "ZeroValue", "ret_", "type_", "DefaultConstructible"];
    let is_helper = |word: &str| {
        STARTS.iter().any(|start| word.starts_with(start)) && !word.starts_with(&format!("{prefix}_"))
    };
    reworded(code, |word| is_helper(word).then(|| format!("{prefix}_{word}")))
}
