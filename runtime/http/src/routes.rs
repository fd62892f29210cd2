//! The route table, for APIs other than COS.

use crate::check::{Keys, Origin};
use crate::headers::bare_host;
use crate::target::{Reading, split};
use crate::{Call, Check, Refusal};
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

impl TryFrom<Written> for Route {
    type Error = String;

    fn try_from(Written { host, method, path, action, resource }: Written) -> Result<Self, String> {
        if action::service(action::without_prefix(&action)).is_none() || action.contains(['*', '{']) {
            return Err(format!("action {action:?} must be one `service:Name`"));
        }
        if method.is_empty() || !method.bytes().all(|byte| byte.is_ascii_alphabetic()) {
            return Err(format!("method {method:?} must be one HTTP method"));
        }
        let path = parse_path(&path)?;
        let (host, method) = (host.map(|host| bare_host(&host).into_owned()), method.to_ascii_uppercase());
        Ok(Self { host, method, resource: parse_resource(&resource, &path)?, path, action })
    }
}

impl Route {
    /// What each segment takes of `path`, if it fits. `same` compares the plain ones.
    fn captures<'p>(&self, path: &'p str, same: fn(&str, &str) -> bool) -> Option<Vec<&'p str>> {
        let limit =
            if matches!(self.path.last(), Some(Segment::Rest(_))) { self.path.len() } else { usize::MAX };
        let parts: Vec<&str> = path.splitn(limit, '/').collect();
        let fits = |(segment, part): (&Segment, &&str)| {
            if let Segment::Literal(text) = segment { same(text, part) } else { !part.is_empty() }
        };
        (parts.len() == self.path.len() && self.path.iter().zip(&parts).all(fits)).then_some(parts)
    }
}

/// The first route that fits decides.
pub(crate) fn map<'a>(
    routes: &'a [Route],
    host: &str,
    call: &Call<'_>,
    origin: Origin<'a>,
    reading: Reading,
) -> Result<Check<'a>, Refusal> {
    let raw = split(call.target).0;
    let path = Reading { literal_keys: false, ..reading }.path(raw)?;
    // Routers differ on whether an encoded slash divides segments, and on what follows a `;`.
    if path.matches('/').count() + 1 != raw.matches('/').count() || path.contains(';') {
        return Err(Refusal::AmbiguousPath);
    }
    let mut offered = routes
        .iter()
        .filter(|route| route.method == call.method && route.host.as_ref().is_none_or(|own| own == host));
    // Routers differ on letter case too, so `/Admin` must not fall past `/admin` to a laxer route.
    let route = offered
        .find(|route| route.captures(&path, str::eq_ignore_ascii_case).is_some())
        .ok_or(Refusal::UnknownCall)?;
    let captures = route.captures(&path, |a, b| a == b).ok_or(Refusal::AmbiguousPath)?;
    let pieces = route.resource.iter().map(|piece| match *piece {
        Piece::Text(ref text) => Ok(text.as_str()),
        Piece::Captured { segment, in_path: false } if captures[segment].contains(':') => {
            Err(Refusal::AmbiguousPath)
        }
        Piece::Captured { segment, .. } => Ok(captures[segment]),
    });
    Ok(Check {
        origin,
        action: &route.action,
        resource: pieces.collect::<Result<_, _>>()?,
        keys: Keys::new(),
    })
}
