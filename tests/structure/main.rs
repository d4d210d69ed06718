//! The source's own order: imports run one way, from higher layers to lower ones. Between crates, Cargo sees to that.

mod imports;

use imports::{Import, imports_of};
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

/// The modules of each crate, from the bottom up. One may import only from those before it.
const LAYERS: [(&str, &str); 8] = [
    ("ddm/src", "error prefetch instructions globe bag loose_grid region_index motion routing laboratory"),
    (
        "lp/src",
        "id typed helpers random error slots data encoding figures steps news touch effect rules attribute space drawing \
         routed schema subscription message storage api",
    ),
    ("clp/src", "sync clock memory vocabulary stored balance machine reference ranks setup conductor drivers"),
    ("crates/agents/src", "permutation plan logs world storage rules stored share totals drawing snapshot recipe kit"),
    ("crates/watch/src", "counting listening report metrics"),
    ("crates/serve/src", "protocol data requests clients server"),
    (
        "crates/model/src",
        "memory keys branching simulation building drawing populating verify serving kit platform scenario",
    ),
    ("crates/cli/src", "process output running models commands program fuzz"),
];

/// Pairs in `clp` of which the first must know nothing of the second, though it stands higher.
const STRANGERS: [(&str, &str); 5] = [
    ("stored", "vocabulary"),
    ("balance", "stored"),
    ("machine", "balance"),
    ("reference", "balance"),
    ("drivers", "balance"),
];

fn upward(layers: &str, imports: &[Import]) -> Vec<String> {
    let height = |module: &str| {
        let height = layers.split_whitespace().position(|layer| layer == module);
        height.unwrap_or_else(|| panic!("give the module {module} its place among the layers"))
    };
    let is_upward = |from: &str, to: &str| height(from) < height(to) || STRANGERS.contains(&(from, to));
    let wrong = imports
        .iter()
        .filter(|import| import.from.first().zip(import.to.first()).is_some_and(|(a, b)| is_upward(a, b)));
    wrong.map(|import| format!("{} imports from {}", import.from.join("::"), import.to.join("::"))).collect()
}

/// The imports that lie on or between circles: of files, of folders, or of a folder and the files in it.
fn circular(imports: &[Import]) -> Vec<String> {
    let mut arrows = BTreeMap::<String, BTreeSet<String>>::new();
    for Import { from, to } in imports {
        // An import ties the two neighbours under which its ends lie.
        let depth = 1 + from.iter().zip(to).take_while(|(a, b)| a == b).count();
        let [from, to] = [from, to].map(|module| {
            module[..depth.min(module.len())].join("::") + if depth > module.len() { "::mod" } else { "" }
        });
        arrows.entry(from).or_default().insert(to);
    }
    loop {
        let (sources, targets): (BTreeSet<_>, BTreeSet<_>) =
            (arrows.keys().cloned().collect(), arrows.values().flatten().cloned().collect());
        let before = arrows.clone();
        arrows.values_mut().for_each(|to| to.retain(|to| sources.contains(to)));
        arrows.retain(|from, to| !to.is_empty() && targets.contains(from));
        if arrows == before {
            return arrows.iter().map(|(from, to)| format!("{from} imports from {to:?}")).collect();
        }
    }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn no_module_imports_from_a_higher_layer() {
    for (folder, layers) in LAYERS {
        let flaws = upward(layers, &imports_of(&root().join(folder)));
        assert!(flaws.is_empty(), "in {folder}:\n{}", flaws.join("\n"));
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let crates = root().join("crates").read_dir().unwrap().map(|entry| entry.unwrap().path());
    for folder in crates.chain(["ddm", "lp", "clp"].map(|name| root().join(name))) {
        let imports = imports_of(&folder.join("src"));
        assert!(!imports.is_empty(), "{} has no imports", folder.display());
        let flaws = circular(&imports);
        assert!(flaws.is_empty(), "in {}:\n{}", folder.display(), flaws.join("\n"));
    }
}

#[test]
fn a_circle_is_found_however_it_is_written() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("high")).unwrap();
    for (file, source) in [
        ("lib.rs", "mod low; mod high; pub use high::Exported;"),
        ("low.rs", "pub struct Low; fn make() -> crate::Exported { crate::Exported }"),
        ("high/mod.rs", "mod inner; pub use inner::*; struct Shared; fn call() { inner::help() }"),
        ("high/inner.rs", "use {super::Shared, crate::low::{self, Low}}; pub struct Exported; pub fn help() {}"),
    ] {
        std::fs::write(folder.path().join(file), source).unwrap();
    }
    let imports = imports_of(folder.path());
    assert_eq!(upward("low high", &imports), ["low imports from high::inner"]);
    let ties: Vec<_> = circular(&imports).iter().map(|tie| tie.split(' ').next().unwrap().to_string()).collect();
    assert_eq!(ties, ["high", "high::inner", "high::mod", "low"]);
}
