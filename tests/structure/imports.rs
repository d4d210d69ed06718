//! Which file of a crate names something that which other file defines.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};
use syn::{Item, UseTree, visit::Visit};

/// The path of a module from its crate's root, or of something in one.
type Name = Vec<String>;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Import {
    pub from: Name,
    pub to: Name,
}

/// What one file names, outside its tests.
#[derive(Default)]
struct File {
    /// Each path that it imports, with the name that it gets, which for a glob is `*`.
    uses: Vec<(String, Name)>,
    /// The paths in its code.
    paths: Vec<Name>,
    defined: BTreeSet<String>,
}

impl File {
    /// Adds what a module inside this file names, from where `super` is this file.
    fn add_inline(&mut self, module: &syn::ItemMod) {
        let mut inner = Self::default();
        inner.visit_item_mod(module);
        let paths = inner.uses.into_iter().map(|(_, path)| path).chain(inner.paths);
        self.paths.extend(paths.map(|path| path[usize::from(path[0] == "super")..].to_vec()));
    }

    fn add_uses(&mut self, mut path: Name, tree: &UseTree) {
        match tree {
            UseTree::Path(step) => self.add_uses([path, vec![step.ident.to_string()]].concat(), &step.tree),
            UseTree::Group(group) => group.items.iter().for_each(|tree| self.add_uses(path.clone(), tree)),
            UseTree::Glob(_) => self.uses.push(("*".into(), path)),
            UseTree::Name(syn::UseName { ident }) | UseTree::Rename(syn::UseRename { ident, .. }) => {
                path.extend(Some(ident.to_string()).filter(|name| name != "self"));
                self.uses.push((path[path.len() - 1].clone(), path));
            }
        }
    }
}

impl Visit<'_> for File {
    fn visit_item(&mut self, item: &Item) {
        let name = match item {
            Item::Use(import) => return self.add_uses(Vec::new(), &import.tree),
            Item::Mod(module) if module.ident == "tests" => return,
            Item::Mod(module) if module.content.is_some() => return self.add_inline(module),
            Item::Struct(item) => Some(&item.ident),
            Item::Enum(item) => Some(&item.ident),
            Item::Trait(item) => Some(&item.ident),
            Item::Type(item) => Some(&item.ident),
            Item::Const(item) => Some(&item.ident),
            Item::Fn(item) => Some(&item.sig.ident),
            _ => None,
        };
        self.defined.extend(name.map(ToString::to_string));
        syn::visit::visit_item(self, item);
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        self.paths.extend(
            (path.segments.len() > 1).then(|| path.segments.iter().map(|step| step.ident.to_string()).collect()),
        );
        syn::visit::visit_path(self, path);
    }
}

fn read(path: &Path, mut module: Name, files: &mut BTreeMap<Name, File>) {
    for entry in path.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let stem = entry.file_stem().unwrap().to_string_lossy().into_owned();
        let depth = module.len();
        module.extend(Some(stem.clone()).filter(|stem| stem != "mod" && stem != "lib"));
        if entry.is_dir() {
            read(&entry, module.clone(), files);
        } else if entry.extension().is_some_and(|ending| ending == "rs") && stem != "tests" {
            let source = syn::parse_file(&std::fs::read_to_string(&entry).unwrap()).unwrap();
            files.entry(module.clone()).or_default().visit_file(&source);
        }
        module.truncate(depth);
    }
}

/// The file that defines what `module` calls `path`, through any re-exports, if that is in this crate.
fn resolve(files: &BTreeMap<Name, File>, module: &[String], path: &[String]) -> Option<Name> {
    let (mut at, mut steps) = (module.to_vec(), path.iter().peekable());
    while let Some(step) = steps.next_if(|step| {
        ["crate", "self", "super"].contains(&step.as_str())
            || files.contains_key(&[&at[..], &[step.to_string()]].concat())
    }) {
        match step.as_str() {
            "crate" => at.clear(),
            "self" => {}
            "super" => drop(at.pop()),
            _ => at.push(step.clone()),
        }
    }
    if steps.len() == path.len() {
        return None;
    }
    let Some(name) = steps.next().filter(|name| !files[&at].defined.contains(*name)) else { return Some(at) };
    if let Some((_, source)) = files[&at].uses.iter().find(|(given, _)| given == name) {
        return resolve(files, &at, source);
    }
    let mut globs =
        files[&at].uses.iter().filter(|(given, _)| given == "*").filter_map(|(_, glob)| resolve(files, &at, glob));
    Some(globs.find(|glob| files[glob].defined.contains(name)).unwrap_or(at.clone()))
}

/// The imports between the files of the crate whose source is in `folder`.
pub fn imports_of(folder: &Path) -> Vec<Import> {
    let (mut files, mut imports) = (BTreeMap::new(), BTreeSet::new());
    read(folder, Vec::new(), &mut files);
    for (from, file) in &files {
        let paths = file.uses.iter().map(|(_, path)| path).chain(&file.paths);
        let targets = paths.filter_map(|path| resolve(&files, from, path)).filter(|to| to != from);
        imports.extend(targets.map(|to| Import { from: from.clone(), to }));
    }
    imports.into_iter().collect()
}
