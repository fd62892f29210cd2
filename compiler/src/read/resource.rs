//! Resource patterns.

use super::cos_path::{Respelled, respell};
use super::elements::Elements;
use super::reader::PolicyReader;
use crate::diagnostic::text::{did_you_mean, nearest, quote};
use crate::diagnostic::{Code, Finding};
use crate::lint;
use crate::model::{OldSpelling, Pattern, Resource, Variable};
use crate::source::Span;
use crate::syntax::{Node, is_space, trim};
use camvm_vm::names::is_id;
use camvm_vm::names::resource::full_region;

const FORM: &str = "a resource is `*` or `qcs:project:service:region:account:path`";

impl PolicyReader<'_> {
    pub(super) fn resource(&mut self, node: &Node<'_>) -> Option<Resource> {
        let (text, span) = (self.string(node, "a resource")?, node.span);
        if trim(text) == "*" {
            return Some(Resource::everything(span));
        }
        let malformed = |message: String| Finding::new(Code::MalformedResource, span, message);
        let mut parts = text.splitn(6, ':');
        let [Some(scheme), _, Some(service), Some(region), Some(account), Some(path)] =
            [(); 6].map(|()| parts.next())
        else {
            let help = if text.contains('：') { "write `:` for the full-width `：`" } else { FORM };
            return self.fail(
                malformed(format!(
                    "{} has {} of a resource's six segments",
                    quote(text),
                    text.split(':').count()
                ))
                .help(help),
            );
        };
        let [scheme, service, region, account] = [scheme, service, region, account].map(trim);
        let path = path.trim_start_matches(is_space);

        let errors = self.findings.error_count();
        if scheme == "arn" {
            return self.fail(Finding::new(Code::AwsPolicy, span, "this is an AWS resource name").help(FORM));
        } else if scheme != "qcs" {
            self.findings
                .push(malformed(format!("a resource starts with `qcs`, not {}", quote(scheme))).help(FORM));
        }
        for (what, segment, example) in [("service", service, "cvm"), ("region", region, "ap-guangzhou")] {
            if !segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'*' | b'_' | b'-'))
            {
                let help = format!("write the {what} itself, such as `{example}`, or nothing for any {what}");
                self.findings.push(malformed(format!("{} cannot be a {what}", quote(segment))).help(help));
            }
        }
        if !is_account(account) {
            let help = match account {
                _ if is_id(account) => format!("write `uin/{account}` for a root's number, or `uid/{account}` for an APPID"),
                _ => "write `uin/NUMBER` or `uid/APPID` with the real number, or nothing for the policy's own account".into(),
            };
            self.findings.push(malformed(format!("{} cannot be an account", quote(account))).help(help));
        }
        if path.is_empty() {
            self.findings
                .push(malformed("the resource has no path".into()).help("end it with `*` for every path"));
        }
        let written = self.with_variables(path, span, Pattern::glob)?;
        let (pattern, old_spelling) = match (service == "cos").then(|| respell(&written, account)).flatten() {
            Some(Respelled { path, app_id }) => (path, Some(OldSpelling { written, app_id }.into())),
            None => (written, None),
        };
        let or_star =
            |segment: &str| if segment.is_empty() { Pattern::star() } else { Pattern::glob(segment) };
        let resource = Resource {
            span,
            is_everything: false,
            service: or_star(service),
            region: or_star(full_region(region)),
            account: Pattern::glob(account),
            path: pattern,
            old_spelling,
        };
        (self.findings.error_count() == errors).then(|| {
            lint::spelling::resource(&resource, account, path, &mut self.findings);
            resource
        })
    }

    pub(super) fn with_variables(
        &mut self,
        text: &str,
        span: Span,
        read: impl Fn(&str) -> Pattern,
    ) -> Option<Pattern> {
        Pattern::with_variables(text, read).map_or_else(
            |unknown| {
                let help = nearest(unknown, Variable::WRITTEN.map(Variable::name), 2).map_or(
                    "the variables are `${uin}`, `${owner_uin}` and `${app_id}`".into(),
                    did_you_mean,
                );
                self.fail(
                    Finding::new(
                        Code::UnknownVariable,
                        span,
                        format!("{} is not a variable", quote(unknown)),
                    )
                    .help(help),
                )
            },
            Some,
        )
    }
}

/// Whether a segment is empty, or can match some `uin/N` or `uid/N`.
fn is_account(segment: &str) -> bool {
    match segment.split_once('/') {
        Some(("uin" | "uid" | "*" | "u*" | "ui*", id)) => {
            !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_digit() || byte == b'*')
        }
        Some(_) => false,
        None => matches!(segment, "" | "*" | "u*" | "ui*" | "uin*" | "uid*"),
    }
}
