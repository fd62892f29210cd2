//! From syntax to the checked model. A reader reports every fault that it finds and goes on; `None`
//! means that a value had one.

mod accounts;
mod acl;
mod acl_xml;
mod action;
mod condition;
mod cos_path;
mod elements;
mod manifest;
mod operator;
mod policy;
mod principal;
mod resource;

pub(crate) use action::{action_sets, built_in_action_sets};
pub(crate) use elements::Elements;
pub(crate) use manifest::{Folder, manifest};
pub(crate) use policy::PolicyReader;

/// Reads every item, so that all their faults are reported, before giving up on the list.
fn read_all<I, T>(items: impl IntoIterator<Item = I>, read: impl FnMut(I) -> Option<T>) -> Option<Vec<T>> {
    let items = items.into_iter();
    let (mut values, mut whole) = (Vec::with_capacity(items.size_hint().0), true);
    for value in items.map(read) {
        whole &= value.is_some();
        values.extend(value);
    }
    whole.then_some(values)
}
