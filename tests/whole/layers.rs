//! The crates, and the modules within each, depend one way.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use syn::visit::{self, Visit};

use crate::support::project;

/// A path from the crate's root, to a module or to an item.
type ItemPath = Vec<String>;

fn dependencies(package: &str) -> BTreeSet<String> {
    let arguments =
        ["tree", "--offline", "--locked", "--edges", "normal", "--prefix", "none", "--package", package];
    let tree = Command::new(env!("CARGO")).args(arguments).current_dir(project("")).output().unwrap();
    assert!(tree.status.success(), "{}", String::from_utf8_lossy(&tree.stderr));
    String::from_utf8(tree.stdout)
        .unwrap()
        .lines()
        .filter_map(|line| Some(line.split_once(' ')?.0.into()))
        .collect()
}

#[test]
fn no_crate_depends_on_what_it_must_not_know() {
    for (package, unknown) in [
        ("pantagruel-lang", &["tokio", "actix", "async-nats", "rustls", "pantagruel-hw"][..]),
        ("pantagruel-hw", &["pantagruel-lang", "async-nats"]),
        ("pantagruel-transport", &["pantagruel-lang", "pantagruel-hw"]),
        ("pantagruel-node", &["pantagruel-coordinator"]),
        ("pantagruel-coordinator", &["pantagruel-hw"]),
    ] {
        let dependencies = dependencies(package);
        assert!(dependencies.contains("pantagruel-protocol"), "{package}: {dependencies:?}");
        let known: Vec<_> = unknown.iter().filter(|name| dependencies.contains(**name)).collect();
        assert!(known.is_empty(), "{package} depends on {known:?}");
    }
}

/// The paths that one crate's modules name, outside their tests.
#[derive(Default)]
struct Imports {
    /// The module that is being read.
    current: ItemPath,
    children: BTreeSet<String>,
    uses: Vec<(ItemPath, ItemPath)>,
    /// What each `use` makes a name stand for.
    aliases: BTreeMap<ItemPath, ItemPath>,
    modules: BTreeSet<ItemPath>,
}

impl Imports {
    fn read(&mut self, folder: &Path, file: &Path, module: ItemPath) {
        let syntax = syn::parse_file(&fs::read_to_string(file).unwrap()).unwrap();
        let children = syntax.items.iter().filter_map(|item| match item {
            syn::Item::Mod(child) if child.content.is_none() && child.ident != "tests" => {
                Some(child.ident.to_string())
            }
            _ => None,
        });
        let children: BTreeSet<String> = children.collect();
        (self.current, self.children) = (module.clone(), children.clone());
        self.modules.insert(module.clone());
        self.visit_file(&syntax);
        for child in children {
            let candidates = [folder.join(format!("{child}.rs")), folder.join(&child).join("mod.rs")];
            let file = candidates.iter().find(|file| file.exists()).unwrap();
            self.read(&folder.join(&child), file, [&module[..], &[child]].concat());
        }
    }

    /// Gives `None` for a path into another crate.
    fn absolute(&self, path: &[String]) -> Option<ItemPath> {
        let levels_up = path.iter().take_while(|segment| *segment == "super").count();
        match path.first()?.as_str() {
            "crate" => Some(path[1..].to_vec()),
            first if levels_up > 0 || self.children.contains(first) => {
                Some([&self.current[..self.current.len() - levels_up], &path[levels_up..]].concat())
            }
            _ => None,
        }
    }

    fn add_use(&mut self, prefix: &[String], tree: &syn::UseTree) {
        let extended = |segment: &syn::Ident| [prefix, &[segment.to_string()]].concat();
        let (path, name) = match tree {
            syn::UseTree::Path(path) => return self.add_use(&extended(&path.ident), &path.tree),
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add_use(prefix, tree));
            }
            syn::UseTree::Name(name) => (extended(&name.ident), name.ident.to_string()),
            syn::UseTree::Rename(rename) => (extended(&rename.ident), rename.rename.to_string()),
            syn::UseTree::Glob(_) => (prefix.to_vec(), "*".into()),
        };
        if let Some(target) = self.absolute(&path) {
            self.aliases.insert([&self.current[..], &[name]].concat(), target.clone());
            self.uses.push((self.current.clone(), target));
        }
    }

    /// Follows re-exports to the module that defines an item.
    fn defining_module(&self, path: &[String]) -> ItemPath {
        let depth = (0..=path.len()).rfind(|depth| self.modules.contains(&path[..*depth])).unwrap();
        match path.get(..=depth).and_then(|item| self.aliases.get(item)) {
            Some(target) => self.defining_module(target),
            None => path[..depth].to_vec(),
        }
    }

    /// Gives the imports between files and folders of one parent that are part of a circle.
    fn circles(&self) -> BTreeSet<(String, String)> {
        let between_siblings = self.uses.iter().filter_map(|(from, path)| {
            let to = self.defining_module(path);
            let level = from.iter().zip(&to).position(|(a, b)| a != b)?;
            Some((from[..=level].join("::"), to[..=level].join("::")))
        });
        let mut edges: BTreeSet<(String, String)> = between_siblings.collect();
        loop {
            let before = edges.clone();
            edges.retain(|(from, to)| {
                before.iter().any(|(other, _)| other == to) && before.iter().any(|(_, other)| other == from)
            });
            if edges == before {
                return edges;
            }
        }
    }
}

impl Visit<'_> for Imports {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_use(&[], &item.tree);
    }

    /// A module without a file of its own holds tests.
    fn visit_item_mod(&mut self, _: &syn::ItemMod) {}

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let segments: ItemPath = path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        self.uses.extend(self.absolute(&segments).map(|target| (self.current.clone(), target)));
        visit::visit_path(self, path);
    }
}

fn circles_in(source: &Path) -> BTreeSet<(String, String)> {
    let mut imports = Imports::default();
    imports.read(source, &source.join("lib.rs"), Vec::new());
    imports.circles()
}

#[test]
fn no_files_or_folders_import_each_other_in_a_circle() {
    let crates = ["", "coordinator", "hw", "lang", "node", "protocol", "text", "transport"];
    let circles = crates.map(|name| (name, circles_in(&project(name).join("src"))));
    assert!(circles.iter().all(|(_, imports)| imports.is_empty()), "{circles:#?}");
}

#[test]
fn a_circle_through_a_re_export_is_found() {
    let folder = crate::support::Folder::new();
    folder.write("lib.rs", "mod a; mod b; mod c; pub use a::A;");
    folder.write("a.rs", "pub struct A(super::b::B);");
    folder.write("b.rs", "use crate::{A, c::C};");
    folder.write("c.rs", "pub struct C;");
    assert_eq!(circles_in(&folder.path("")), [("a".into(), "b".into()), ("b".into(), "a".into())].into());
}
