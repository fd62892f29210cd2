//! The route table, for APIs other than COS.

use crate::headers::bare_host;
use crate::plan::{Plan, Weight};
use crate::space::Space;
use crate::target::{self, check_key, readings, split};
use crate::{Call, Refusal};
use camvm_vm::names::action;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    host: Option<String>,
    method: String,
    path: String,
    action: String,
    resource: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Segment {
    Literal(String),
    /// `{name}`.
    One(String),
    /// `{*name}`: the rest of the path.
    Rest(String),
}

#[derive(Clone, Debug)]
enum Piece {
    Text(String),
    /// What the path's segment with this index took. Before the resource's path it must have no colon.
    Captured {
        segment: usize,
        in_path: bool,
    },
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Written")]
pub(crate) struct Route {
    host: Option<String>,
    method: String,
    path: Vec<Segment>,
    action: String,
    resource: Vec<Piece>,
}

impl Segment {
    fn name(&self) -> Option<&str> {
        match self {
            Self::Literal(_) => None,
            Self::One(name) | Self::Rest(name) => Some(name),
        }
    }
}

fn parse_path(path: &str) -> Result<Vec<Segment>, String> {
    let mut segments: Vec<Segment> = Vec::new();
    for part in path.strip_prefix('/').ok_or_else(|| format!("path {path:?} must start with `/`"))?.split('/')
    {
        let segment = match part.strip_prefix('{').and_then(|part| part.strip_suffix('}')) {
            Some(name) => name
                .strip_prefix('*')
                .map_or_else(|| Segment::One(name.into()), |name| Segment::Rest(name.into())),
            None if part.contains(['{', '}', '*', '?', '%', ';']) => {
                return Err(format!(
                    "in path {path:?}, a segment must be plain text, `{{name}}` or `{{*name}}`"
                ));
            }
            None => Segment::Literal(part.into()),
        };
        let is_repeated =
            segment.name().is_some() && segments.iter().any(|other| other.name() == segment.name());
        if is_repeated || matches!(segments.last(), Some(Segment::Rest(_))) {
            return Err(format!("in path {path:?}, names must differ, and `{{*name}}` must be last"));
        }
        segments.push(segment);
    }
    Ok(segments)
}

fn parse_resource(template: &str, path: &[Segment]) -> Result<Vec<Piece>, String> {
    let (mut pieces, mut rest, mut colons) = (Vec::new(), template, 0);
    while let Some((text, after)) = rest.split_once('{') {
        let (name, after) = after.split_once('}').unwrap_or(("{", ""));
        let segment = path.iter().position(|segment| segment.name() == Some(name.trim_start_matches('*')));
        colons += text.matches(':').count();
        let segment =
            segment.ok_or_else(|| format!("resource {template:?} uses a name that the path lacks"))?;
        pieces.extend([Piece::Text(text.into()), Piece::Captured { segment, in_path: colons >= 5 }]);
        rest = after;
    }
    if template != "*" && !(template.starts_with("qcs:") && colons + rest.matches(':').count() >= 5) {
        return Err(format!(
            "resource {template:?} must be `*` or `qcs:project:service:region:account:path`"
        ));
    }
    pieces.push(Piece::Text(rest.into()));
    Ok(pieces)
}

pub(crate) fn check_action(action: &str) -> Result<(), String> {
    if action::service(action::without_prefix(action)).is_none() || action.contains(['*', '{']) {
        return Err(format!("action {action:?} must be one `service:Name`"));
    }
    Ok(())
}

pub(crate) fn method_name(method: &str) -> Result<String, String> {
    if method.is_empty() || !method.bytes().all(|byte| byte.is_ascii_alphabetic()) {
        return Err(format!("method {method:?} must be one HTTP method"));
    }
    Ok(method.to_ascii_uppercase())
}

impl TryFrom<Written> for Route {
    type Error = String;

    fn try_from(Written { host, method, path, action, resource }: Written) -> Result<Self, String> {
        check_action(&action)?;
        let (host, method, path) =
            (host.as_deref().map(bare_host), method_name(&method)?, parse_path(&path)?);
        Ok(Self { host, method, resource: parse_resource(&resource, &path)?, path, action })
    }
}

impl Route {
    /// What each segment takes of `path`.
    fn parts<'p>(&self, path: &'p str) -> impl Iterator<Item = &'p str> {
        let takes_rest = matches!(self.path.last(), Some(Segment::Rest(_)));
        path.splitn(if takes_rest { self.path.len() } else { usize::MAX }, '/')
    }

    /// `same` compares the plain segments.
    fn fits(&self, path: &str, same: fn(&str, &str) -> bool) -> bool {
        let mut parts = self.parts(path);
        let fits = |segment: &Segment| match (segment, parts.next()) {
            (Segment::Literal(text), Some(part)) => same(text, part),
            (_, part) => part.is_some_and(|part| !part.is_empty()),
        };
        self.path.iter().all(fits) && parts.next().is_none()
    }

    fn resource<'s>(&self, path: &str, space: &mut Space<'s>) -> Result<&'s str, Refusal> {
        space.text(|writer| {
            self.resource.iter().try_for_each(|piece| match *piece {
                Piece::Text(ref text) => writer.push(text),
                Piece::Captured { segment, in_path } => {
                    let part = self.parts(path).nth(segment).filter(|part| in_path || !part.contains(':'));
                    writer.push(part.ok_or(Refusal::AmbiguousPath)?)
                }
            })
        })
    }
}

/// The first route that fits decides.
pub(crate) fn map<'g, 's>(
    routes: &'g [Route],
    host: &str,
    call: &Call<'s>,
    space: &mut Space<'s>,
    plan: &mut Plan<'g, 's>,
) -> Result<(), Refusal> {
    let (raw, mut first) = (split(call.target).0, None);
    for plus in readings(raw) {
        let path = target::path(raw, plus, space)?;
        check_key(path)?;
        // Routers differ on whether an encoded slash divides segments, and on what follows a `;`.
        if path.matches('/').count() + 1 != raw.matches('/').count() || path.contains(';') {
            return Err(Refusal::AmbiguousPath);
        }
        let mut offered = routes
            .iter()
            .filter(|route| route.method == call.method && route.host.as_ref().is_none_or(|own| own == host));
        // Routers differ on letter case too, so `/Admin` must not fall past `/admin` to a laxer route.
        let route =
            offered.find(|route| route.fits(path, str::eq_ignore_ascii_case)).ok_or(Refusal::UnknownCall)?;
        if !route.fits(path, |a, b| a == b) {
            return Err(Refusal::AmbiguousPath);
        }
        let need = (route.action.as_str(), route.resource(path, space)?);
        if first.replace(need) != Some(need) {
            plan.need(Weight::MustAllow, need.0, need.1)?;
        }
    }
    Ok(())
}
