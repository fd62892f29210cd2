//! A session policy's bytes. The VM's `format::session` describes them.

use super::varint::{block, list, number, pattern};
use super::{code, values};
use crate::model::{Action, ActionSets, Pattern, Policy, Principal, Resource, Statement, Test};
use camvm_vm::format::session::{DENY, HAS_PRINCIPALS, MAGIC, PrincipalKind, REFERENCE, VERSION, checksum};
use camvm_vm::names::principal;
use foldhash::HashMap;
use std::sync::Arc;

/// What several statements can refer to, written once.
struct Shared<'p> {
    bytes: Vec<u8>,
    action_sets: &'p ActionSets,
    set_offsets: HashMap<&'p str, usize>,
    principal_offsets: HashMap<*const [Principal], usize>,
}

pub(crate) fn write(policy: &Policy, action_sets: &ActionSets) -> Vec<u8> {
    let mut shared = Shared {
        bytes: Vec::new(),
        action_sets,
        set_offsets: HashMap::default(),
        principal_offsets: HashMap::default(),
    };
    let (mut statements, mut body) = (Vec::new(), Vec::new());
    for each in &policy.statements {
        block(&statement(each, &mut shared), &mut statements);
    }
    block(&shared.bytes, &mut body);
    body.append(&mut statements);
    [&MAGIC[..], &[VERSION], &checksum(&body), &body].concat()
}

fn statement<'p>(statement: &'p Statement, shared: &mut Shared<'p>) -> Vec<u8> {
    let mut out = vec![if statement.deny { DENY } else { 0 }];
    if let Some(principals) = statement.principals.as_ref().filter(|_| !statement.is_for_everyone()) {
        out[0] |= HAS_PRINCIPALS;
        number(shared.principals(principals) as u128, &mut out);
    }
    list(&statement.actions, &mut out, |action, out| match action {
        Action::Pattern(name) => pattern(name, out),
        Action::Set(id) => number((4 * shared.action_set(id) + REFERENCE) as u128, out),
    });
    list(&statement.resources, &mut out, resource);
    statement.tests.iter().for_each(|each| test(each, &mut out));
    out
}

fn resource(resource: &Resource, out: &mut Vec<u8>) {
    let (Resource { path, service, region, account, .. }, any) = (resource, Pattern::star());
    let parts = [path, service, region, account, resource.app_id().unwrap_or(&any)];
    list(parts.into_iter().filter(|_| !resource.is_everything), out, pattern);
}

fn test(test: &Test, out: &mut Vec<u8>) {
    out.extend([
        values::op(test) as u8,
        test.key.kind as u8,
        code::flags(test.operator),
        values::accepts(test),
    ]);
    block(test.key.name.as_bytes(), out);
    values::for_session(test, out);
}

impl<'p> Shared<'p> {
    fn action_set(&mut self, id: &'p str) -> usize {
        *self.set_offsets.entry(id).or_insert_with(|| {
            let offset = self.bytes.len();
            list(self.action_sets.get(id).into_iter().flatten(), &mut self.bytes, pattern);
            offset
        })
    }

    fn principals(&mut self, principals: &Arc<[Principal]>) -> usize {
        *self.principal_offsets.entry(Arc::as_ptr(principals)).or_insert_with(|| {
            let offset = self.bytes.len();
            list(principals.iter().filter_map(Principal::name), &mut self.bytes, |name, out| {
                let (kind, name) = match (principal::Principal::parse(name), name.strip_prefix("service/")) {
                    (Some(principal::Principal::Group { .. }), _) => (PrincipalKind::Group, name),
                    (Some(principal::Principal::Root { account }), _) => (PrincipalKind::Root, account),
                    (_, Some(service)) => (PrincipalKind::Service, service),
                    _ => (PrincipalKind::Caller, name),
                };
                out.push(kind as u8);
                block(name.as_bytes(), out);
            });
            offset
        })
    }
}
