//! A module uses only those on lower floors; see `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// From the bottom. The modules of one floor may use one another, but not in a circle.
const FLOORS: [&[&str]; 10] = [
    &["error", "units", "progress", "math", "files", "imaging", "store"],
    &["btf", "mesh", "environment"],
    &["material"],
    &["measured", "model", "umbrella", "atlas"],
    &["render", "asset"],
    &["scene"],
    &["tools"],
    &["viewer"],
    &["cli"],
    &["compat", "bindings"],
];

fn floor(module: &str) -> usize {
    let found = FLOORS.iter().position(|modules| modules.contains(&module));
    found.unwrap_or_else(|| panic!("`{module}` is on no floor"))
}

fn tokens(source: &str) -> Vec<TokenTree> {
    source.parse::<TokenStream>().unwrap().into_iter().collect()
}

fn is(token: Option<&TokenTree>, text: &str) -> bool {
    token.is_some_and(|token| !matches!(token, TokenTree::Group(_)) && token.to_string() == text)
}

/// The module that each name at the crate's root comes from. Other crates' names come from none.
fn root_names(lib: &str) -> BTreeMap<String, Option<String>> {
    let mut names = BTreeMap::new();
    for statement in lib.split(';').filter_map(|statement| statement.split_once("pub use ")) {
        let mut words =
            statement.1.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty());
        let module = statement.1.starts_with("self::").then(|| words.nth(1).unwrap().to_owned());
        names.extend(words.map(|name| (name.to_owned(), module.clone())));
    }
    // A module goes before a function of the same name, such as `atlas`.
    names.extend(FLOORS.concat().into_iter().map(|module| (module.to_owned(), Some(module.to_owned()))));
    names
}

/// Collects the first name of every path from the crate's root, outside of tests. The code is `depth` modules below it.
fn collect_root_paths(code: &[TokenTree], depth: usize, found: &mut BTreeSet<String>) {
    let mut at = 0;
    while let Some(token) = code.get(at) {
        at += 1;
        let TokenTree::Group(group) = token else {
            let mut supers = 0;
            while is(code.get(at - 1 + 3 * supers), "super") && is(code.get(at + 3 * supers), ":") {
                supers += 1;
            }
            if is(Some(token), "crate") && is(code.get(at), ":") {
                first_names(&code[at + 2], found);
            } else if supers == depth {
                first_names(&code[at - 1 + 3 * supers], found);
            }
            continue;
        };
        if group.delimiter() == Delimiter::Bracket
            && group.stream().to_string().replace(' ', "") == "cfg(test)"
        {
            let ends_item = |token: &TokenTree| match token {
                TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
                other => is(Some(other), ";"),
            };
            at += code[at..].iter().position(ends_item).map_or(0, |last| last + 1);
        } else {
            let is_module = at >= 3 && is(code.get(at - 3), "mod");
            let inner: Vec<TokenTree> = group.stream().into_iter().collect();
            collect_root_paths(&inner, depth + usize::from(is_module), found);
        }
    }
}

/// Of `name`, or of each path in `{name::Other, name}`.
fn first_names(token: &TokenTree, found: &mut BTreeSet<String>) {
    let TokenTree::Group(list) = token else {
        found.insert(token.to_string());
        return;
    };
    let list: Vec<TokenTree> = list.stream().into_iter().collect();
    for path in list.split(|token| is(Some(token), ",")).filter(|path| !path.is_empty()) {
        first_names(&path[0], found);
    }
}

/// What breaks the rule in these files, which are named from `src`.
fn faults(lib: &str, files: &[(String, String)]) -> Vec<String> {
    let names = root_names(lib);
    let mut faults = Vec::new();
    let mut uses = BTreeSet::new();
    for (path, source) in files {
        let modules: Vec<&str> = path.trim_end_matches(".rs").trim_end_matches("/mod").split('/').collect();
        let own = modules[0];
        let mut found = BTreeSet::new();
        collect_root_paths(&tokens(source), modules.len(), &mut found);
        for name in found {
            match names.get(&name) {
                None => faults.push(format!("{path} uses `crate::{name}`, which is in no known module")),
                Some(Some(used)) if floor(used) > floor(own) => {
                    faults.push(format!("{path} uses `{name}` from `{used}`, which is above it"));
                }
                Some(Some(used)) if used != own && floor(used) == floor(own) => {
                    uses.insert((own, used.as_str()));
                }
                _ => {}
            }
        }
    }
    // What is left once every use of a module that itself uses nothing is taken away is a circle.
    while let Some(&last) = uses.iter().find(|(_, used)| uses.iter().all(|(user, _)| user != used)) {
        uses.remove(&last);
    }
    faults
        .extend(uses.iter().map(|(user, used)| format!("`{user}` uses `{used}`, which leads into a circle")));
    faults
}

#[test]
fn no_module_uses_one_above_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(&source).into_iter().map(Result::unwrap) {
        let name = entry.path().strip_prefix(&source).unwrap().to_str().unwrap().replace('\\', "/");
        let is_exempt = ["lib.rs", "main.rs"].contains(&&*name)
            || name.starts_with("conformance/")
            || name.ends_with("/tests.rs")
            || name.contains("/tests/");
        if name.ends_with(".rs") && !is_exempt {
            floor(name.split(['/', '.']).next().unwrap());
            files.push((name, std::fs::read_to_string(entry.path()).unwrap()));
        }
    }
    assert!(files.len() > 100);
    let faults = faults(&std::fs::read_to_string(source.join("lib.rs")).unwrap(), &files);
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn an_import_from_above_is_found_however_it_is_written() {
    let lib =
        "pub use self::render::{Camera, Renderer};\npub use self::error::Result;\npub use {glam, wgpu};";
    let count = |path: &str, source: &str| faults(lib, &[(path.into(), source.into())]).len();
    for source in [
        "use crate::render::Gpu;",
        "use crate::{Result, Renderer};",
        "use crate::{math::{a, b}, model::gm};",
        "fn f() { let _ = format!(\"{}\", crate::cli::NAME); }",
        "use super::super::viewer;",
        "mod inner { use super::super::super::Camera; }",
        "#[cfg(test)] mod tests {} use crate::scene;",
        "use crate::*;",
    ] {
        assert_eq!(count("btf/stream.rs", source), 1, "{source}");
    }
    for source in [
        "use crate::{Result, glam, math::svd};",
        "/// See [`crate::Renderer`].\npub(crate) fn f() -> &'static str { \"crate::cli\" }",
        "use super::model;",
        "#[cfg(test)] mod tests { use crate::Renderer; }",
    ] {
        assert_eq!(count("btf/stream.rs", source), 0, "{source}");
    }
    let circle = [("btf/mod.rs", "use crate::mesh;"), ("mesh/soup.rs", "use crate::btf;")];
    assert_eq!(faults(lib, &circle.map(|(path, source)| (path.into(), source.into()))).len(), 2);
}
