//! From syntax to the checked model. A reader reports every fault that it finds and goes on; `None`
//! means that a value had one.

mod accounts;
mod acl;
mod acl_json;
mod acl_xml;
mod action;
mod condition;
mod cos_path;
mod definitions;
mod elements;
mod grant;
mod manifest;
mod operator;
mod organization;
mod policy;
mod principal;
mod reader;
mod resource;

pub(crate) use acl::CANNED_ACLS;
pub(crate) use acl_xml::read as acl_xml;
pub(crate) use action::{action_sets, built_in_action_sets};
pub(crate) use definitions::Folder;
pub(crate) use elements::Elements;
pub(crate) use manifest::{ELEMENTS, manifest};
pub(crate) use reader::PolicyReader;
