//! A quick look at an account, for what it depends on. Its faults are left for the reader to report.

use super::recipe::Needs;
use crate::diagnostic::Findings;
use crate::read::CANNED_ACLS;
use crate::source::{FileId, stored_name};
use crate::syntax::{Kind, Node, parse, trim};
use bumpalo::Bump;
use camvm_vm::names::is_id;
use foldhash::HashSet;

fn field<'a>(object: &Node<'a>, name: &str) -> Option<&'a Node<'a>> {
    object.members().iter().find(|member| member.is(name)).map(|member| &member.value)
}

fn items<'a>(object: &Node<'a>, name: &str) -> &'a [Node<'a>] {
    field(object, name).map_or(&[], Node::items)
}

fn text<'a>(node: &Node<'a>) -> Option<&'a str> {
    if let Kind::String(text) = node.kind { Some(text) } else { None }
}

/// `None` if it is not JSON, or has no sound `uin`.
pub(super) fn of_text(account: &str) -> Option<Needs> {
    of(parse(account, FileId::default(), &Bump::new(), &mut Findings::default())?.root)
}

pub(super) fn of<'a>(account: &'a Node<'a>) -> Option<Needs> {
    let id = |node: &Node<'a>| node.scalar().map(trim).filter(|id| is_id(id)).map(String::from);
    let (own, buckets) =
        (field(account, "policies").map_or(&[][..], Node::members), items(account, "buckets"));
    let holders =
        ["groups", "users", "roles"].into_iter().flat_map(|list| items(account, list)).chain(buckets);
    let held = holders
        .flat_map(|holder| ["policies", "boundary", "trust", "policy"].map(|name| items(holder, name)))
        .flatten();
    let is_own: HashSet<&str> = own.iter().map(|policy| policy.key).collect();
    let policies =
        held.chain(items(account, "grants")).filter_map(text).filter(|name| !is_own.contains(name));

    let of_objects = buckets.iter().filter_map(|bucket| field(bucket, "object_acls")).flat_map(Node::members);
    let files = own
        .iter()
        .chain(of_objects)
        .map(|member| &member.value)
        .chain(buckets.iter().filter_map(|bucket| field(bucket, "acl")));
    Some(Needs {
        uin: id(field(account, "uin")?)?,
        app_id: field(account, "app_id").and_then(id),
        policies: policies.map(String::from).collect(),
        files: files.filter_map(text).filter(|name| !CANNED_ACLS.contains(name)).map(stored_name).collect(),
    })
}
