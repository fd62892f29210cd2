//! A snapshot of the public Rust API. A release may add to it, and must not change what is there.

use std::collections::BTreeSet;
use std::path::Path;
use syn::visit_mut::VisitMut;
use syn::{Attribute, Fields, ImplItem, Item, Meta, UseTree, Visibility};

fn is_public(visibility: &Visibility, attributes: &[Attribute]) -> bool {
    let hides =
        |attribute: &Attribute| matches!(&attribute.meta, Meta::List(list) if list.path.is_ident("doc"));
    matches!(visibility, Visibility::Public(_)) && !attributes.iter().any(hides)
}

fn exported(tree: &UseTree, names: &mut BTreeSet<String>) {
    match tree {
        UseTree::Path(path) => exported(&path.tree, names),
        UseTree::Group(group) => group.items.iter().for_each(|item| exported(item, names)),
        UseTree::Name(name) => _ = names.insert(name.ident.to_string()),
        UseTree::Rename(_) | UseTree::Glob(_) => panic!("this test must learn to follow that export"),
    }
}

fn items_below(path: &Path) -> Vec<Item> {
    if path.is_dir() {
        let entries: BTreeSet<_> = path.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
        return entries.iter().flat_map(|entry| items_below(entry)).collect();
    }
    let is_rust = path.extension().is_some_and(|extension| extension == "rs");
    if is_rust { syn::parse_file(&std::fs::read_to_string(path).unwrap()).unwrap().items } else { Vec::new() }
}

/// Drops what a user's program cannot depend on: bodies, private fields, comments, messages.
struct Outline;

impl VisitMut for Outline {
    fn visit_attributes_mut(&mut self, attributes: &mut Vec<Attribute>) {
        attributes.retain(|attribute| {
            ["derive", "non_exhaustive", "cfg"].iter().any(|kept| attribute.path().is_ident(kept))
        });
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        block.stmts.clear();
    }

    fn visit_item_struct_mut(&mut self, item: &mut syn::ItemStruct) {
        if !item.fields.iter().all(|field| is_public(&field.vis, &field.attrs)) {
            let public = item.fields.iter().filter(|field| is_public(&field.vis, &field.attrs)).cloned();
            let mut fields: syn::FieldsNamed = syn::parse_quote!({ private: _ });
            fields.named.extend(public);
            item.fields = Fields::Named(fields);
        }
        syn::visit_mut::visit_item_struct_mut(self, item);
    }

    fn visit_item_impl_mut(&mut self, item: &mut syn::ItemImpl) {
        item.items.retain(|item| match item {
            ImplItem::Fn(function) => is_public(&function.vis, &function.attrs),
            ImplItem::Const(constant) => is_public(&constant.vis, &constant.attrs),
            _ => true,
        });
        syn::visit_mut::visit_item_impl_mut(self, item);
    }
}

fn outline(folder: &str) -> String {
    let (source, mut names) = (camvm_corpus::folder().join("..").join(folder).join("src"), BTreeSet::new());
    let mut items = items_below(&source.join("lib.rs"));
    items.retain(|item| matches!(item, Item::Use(export) if is_public(&export.vis, &export.attrs) && { exported(&export.tree, &mut names); true }));
    let is_exported = |name: &syn::Ident| names.contains(&name.to_string());
    items.extend(items_below(&source).into_iter().filter(|item| match item {
        Item::Struct(item) => is_public(&item.vis, &item.attrs) && is_exported(&item.ident),
        Item::Enum(item) => is_public(&item.vis, &item.attrs) && is_exported(&item.ident),
        Item::Fn(item) => is_public(&item.vis, &item.attrs) && is_exported(&item.sig.ident),
        Item::Impl(item) => {
            matches!(&*item.self_ty, syn::Type::Path(name) if is_exported(&name.path.segments[0].ident))
        }
        Item::Macro(item) => item.mac.path.is_ident("value_from"),
        _ => false,
    }));
    let mut file = syn::File { shebang: None, attrs: Vec::new(), items };
    Outline.visit_file_mut(&mut file);
    prettyplease::unparse(&file)
}

#[test]
fn the_public_api_is_as_it_was() {
    for folder in ["vm", "compiler", "analysis", "import", "runtime", "runtime/auth", "runtime/http"] {
        insta::assert_snapshot!(folder.replace('/', "_"), outline(folder));
    }
}
