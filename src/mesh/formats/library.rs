//! The materials that an OBJ file's libraries define, and where their pictures are.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::mtl::{self, Definition, Map};
use super::obj::Obj;
use super::textures::{Located, UDIM_COLUMNS};
use crate::Result;
use crate::error::InFile;
use crate::files::{self, Finder};

/// What stands in a texture's name for the number of a tile.
const UDIM_MARKS: [&str; 4] = ["<UDIM>", "<udim>", "%(UDIM)d", "{UDIM}"];
const UDIM_NUMBERS: std::ops::RangeInclusive<u32> = 1001..=1100;
/// A warning lists this many materials at the most.
const LISTED_MATERIALS: usize = 3;

#[derive(Clone, Default)]
pub struct Material {
    pub definition: Definition,
    /// The folder of the file that defines it.
    folder: PathBuf,
}

pub struct Library<'a> {
    materials: HashMap<String, Material>,
    finder: Finder,
    pub warn: &'a (dyn Fn(String) + Sync),
}

/// The first few of some materials' names, for a warning.
pub fn listed(names: &[&str]) -> String {
    let first: Vec<String> = names.iter().take(LISTED_MATERIALS).map(|name| format!("{name:?}")).collect();
    match names.len() - first.len() {
        0 => first.join(", "),
        more => format!("{} and {more} more", first.join(", ")),
    }
}

impl<'a> Library<'a> {
    /// What the OBJ file at `path` names, which has this text, read without its geometry and without warnings.
    pub fn named_in(text: &str, path: &Path) -> Option<Self> {
        let lines: Vec<String> =
            text.lines().filter_map(|line| Some(line.trim().strip_prefix("mtllib")?.trim().into())).collect();
        Self::read(&lines, path, &|_| {}).ok()
    }

    pub fn of(obj: &Obj, path: &Path, warn: &'a (dyn Fn(String) + Sync)) -> Result<Self> {
        let mut library = Self::read(&obj.libraries, path, warn)?;
        library.add(obj.definitions.iter().cloned(), path);
        library.mend_invisible(&obj.materials);
        let used: Vec<&str> =
            obj.materials.iter().map(String::as_str).filter(|name| !name.is_empty()).collect();
        if used.is_empty() && !library.materials.is_empty() {
            warn(
                "no face has a `usemtl`, so its library's materials are unused, and it is drawn grey".into(),
            );
        } else if !used.is_empty() && obj.libraries.is_empty() && obj.definitions.is_empty() {
            warn(format!("it has no `mtllib` to define {}, which is drawn grey", listed(&used)));
        }
        Ok(library)
    }

    /// `lines` are what follows each `mtllib`.
    fn read(lines: &[String], path: &Path, warn: &'a (dyn Fn(String) + Sync)) -> Result<Self> {
        let mut library = Self { materials: HashMap::new(), finder: Finder::beside(path), warn };
        for line in lines {
            let find =
                |name: &str| Ok(library.finder.find_or_guess(name, warn)?.filter(|path| path.is_file()));
            // One name with spaces in it, or else several names.
            let paths: Vec<PathBuf> = match find(line)? {
                Some(path) => vec![path],
                None => line
                    .split_whitespace()
                    .filter_map(|name| find(name).transpose())
                    .collect::<Result<_>>()?,
            };
            if paths.is_empty() {
                warn(format!("the material library {line} is missing, so its materials are drawn grey"));
            }
            for path in &paths {
                if path.metadata().is_ok_and(|file| file.len() == 0) {
                    warn(format!(
                        "the material library {} is empty, so its materials are drawn grey",
                        path.display()
                    ));
                    continue;
                }
                library.add(files::read_text(path).and_then(|text| mtl::parse(&text)).in_file(path)?, path);
            }
        }
        Ok(library)
    }

    fn add(&mut self, definitions: impl IntoIterator<Item = (String, Definition)>, file: &Path) {
        for (name, definition) in definitions {
            self.materials.insert(name, Material { definition, folder: files::folder_of(file).into() });
        }
    }

    /// Those of these materials for which `holds` does.
    pub fn those<'n>(&self, names: &'n [String], holds: impl Fn(&Definition) -> bool) -> Vec<&'n str> {
        let holds =
            |name: &&String| self.materials.get(*name).is_some_and(|material| holds(&material.definition));
        names.iter().filter(holds).map(String::as_str).collect()
    }

    /// Some exporters write `Tr 1` or `d 0` for solid things. `d 0` is believed unless nothing would be left, or there is a mask.
    fn mend_invisible(&mut self, used: &[String]) {
        let are_all_invisible = self.those(used, |own| own.opacity <= 0.0).len() == used.len();
        let mended = self.those(used, |own| {
            own.had_full_tr || (own.opacity <= 0.0 && (are_all_invisible || own.mask.is_some()))
        });
        if !mended.is_empty() {
            (self.warn)(format!(
                "`Tr 1` or `d 0` would make {} invisible; exporters write that for solid things, so it is drawn opaque",
                listed(&mended)
            ));
        }
        self.make_opaque(&mended);
    }

    pub fn make_opaque(&mut self, names: &[&str]) {
        for name in names {
            self.materials.entry((*name).into()).and_modify(|material| material.definition.opacity = 1.0);
        }
    }

    pub fn definitions(&self) -> impl Iterator<Item = &Definition> {
        self.materials.values().map(|material| &material.definition)
    }

    /// The material of this name. One that a library should define, and does not, is warned of.
    pub fn defined(&self, name: &str) -> Option<&Material> {
        let found = self.materials.get(name);
        if found.is_none() && !name.is_empty() && !self.materials.is_empty() {
            (self.warn)(format!("the material {name:?} is not defined, and is drawn grey"));
        }
        found
    }

    /// Warns once of all that these materials say and that is not drawn. `more` adds to what is never read.
    pub fn warn_of_undrawn(
        &self,
        names: &[String],
        more: impl Fn(&Definition) -> Vec<&'static str>,
        cause: &str,
    ) {
        let mut undrawn = BTreeSet::new();
        for Material { definition, .. } in names.iter().filter_map(|name| self.materials.get(name)) {
            undrawn.extend(definition.unread.iter().map(String::as_str).chain(more(definition)));
        }
        if !undrawn.is_empty() {
            (self.warn)(format!(
                "{cause}its materials are drawn without their {}",
                Vec::from_iter(undrawn).join("; ")
            ));
        }
    }

    /// A name is relative to its library, and only then looked for around the OBJ file.
    fn find(&self, name: &str, material: &Material) -> Result<Option<PathBuf>> {
        let last_part = name.rsplit(['/', '\\']).next().unwrap_or(name);
        let found = match files::as_written(name, &material.folder)? {
            Some(path) => Some(path),
            None => match self.finder.find_or_guess(name, self.warn) {
                Ok(Some(path)) => Some(path),
                unfound => {
                    files::as_written(last_part, &material.folder)?.map_or(unfound, |path| Ok(Some(path)))?
                }
            },
        };
        Ok(found.filter(|path| path.is_file()))
    }

    pub fn locate(&self, map: &Map, material: &Material) -> Located {
        let name = &map.name;
        let located = || -> Result<Option<Located>> {
            let Some(mark) = UDIM_MARKS.iter().find(|mark| name.contains(**mark)) else {
                return Ok(self.find(name, material)?.map(Located::File));
            };
            let mut tiles = Vec::new();
            for (index, number) in (0..).zip(UDIM_NUMBERS) {
                let found = self.find(&name.replace(mark, &number.to_string()), material)?;
                tiles.extend(found.map(|path| ([index % UDIM_COLUMNS, index / UDIM_COLUMNS], path)));
            }
            Ok((!tiles.is_empty()).then_some(Located::Tiles(tiles)))
        };
        match located() {
            Ok(located) => located.unwrap_or_else(|| Located::Missing(format!("{name} is missing"))),
            Err(ambiguity) => Located::Missing(ambiguity.to_string()),
        }
    }

    /// The files of all the pictures that it names.
    pub fn picture_files(&self) -> Vec<PathBuf> {
        let of_material = |material: &Material| -> Vec<PathBuf> {
            material.definition.maps().flat_map(|map| self.locate(map, material).files()).collect()
        };
        self.materials.values().flat_map(of_material).collect()
    }
}
