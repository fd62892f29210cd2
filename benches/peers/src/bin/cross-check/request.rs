//! A request as Cedar's context.

use crate::names::{self, account_of, items, tenths, text, texts};
use anyhow::Result;
use camvm_corpus::Sample;
use cedar_policy::{Context, Request, RestrictedExpression as Expression};
use serde_json::Value;
use std::collections::BTreeMap;
use std::net::IpAddr;

fn string(text: &str) -> Expression {
    Expression::new_string(text.into())
}

fn strings(texts: &[String]) -> Expression {
    Expression::new_set(texts.iter().map(|text| string(text)))
}

/// Each way in which a value can be read.
fn readings(value: &str) -> Result<Expression> {
    let flag = ["false", "0", "true", "1"].iter().position(|word| *word == value);
    let readings = [
        ("string", Some(string(value))),
        ("numeric", tenths(value).filter(|_| !value.is_empty()).map(Expression::new_long)),
        (
            "date",
            (value.len() >= 10 && value.as_bytes()[4] == b'-')
                .then(|| Expression::new_datetime(value.replace("+08:00", "+0800"))),
        ),
        (
            "ip",
            value
                .parse::<IpAddr>()
                .ok()
                .map(|address| Expression::new_ip(address.to_canonical().to_string())),
        ),
        ("bool", flag.map(|index| Expression::new_bool(index >= 2))),
    ];
    Ok(Expression::new_record(
        readings.into_iter().filter_map(|(name, reading)| Some((name.to_owned(), reading?))),
    )?)
}

fn keys(sample: &Sample, uin: Option<&str>, root: Option<&str>) -> Result<Expression> {
    let (mut single, mut lists) =
        (BTreeMap::from([("qcs:mfa".to_owned(), "0".to_owned())]), BTreeMap::<String, Vec<String>>::new());
    for (key, value) in sample.context.iter().map(|(key, value)| (names::key(key), value)) {
        if let Some((list, tag)) = key.split_once('/') {
            lists.entry(list.into()).or_default().push(format!("{tag}&{value}"));
        }
        if key.ends_with("tag") {
            single.extend(value.split_once('&').map(|(tag, value)| (format!("{key}/{tag}"), value.into())));
            lists.entry(key).or_default().push(value.clone());
        } else if !key.ends_with("uin") {
            single.insert(key, value.clone());
        }
    }
    single.extend(
        [("qcs:uin", uin), ("qcs:owner_uin", root)]
            .into_iter()
            .filter_map(|(key, id)| Some((key.into(), id?.into()))),
    );
    let single =
        single.into_iter().map(|(key, value)| Ok((key, readings(&value)?))).collect::<Result<Vec<_>>>()?;
    Ok(Expression::new_record(
        single.into_iter().chain(lists.into_iter().map(|(key, tags)| (key, strings(&tags)))),
    )?)
}

/// What the steps of the decision need to know beside Cedar's answers.
pub struct Read {
    pub request: Request,
    /// The caller's name, if it is signed, and its groups'.
    pub names: Vec<String>,
    pub home: Option<String>,
    pub owner: Option<String>,
    pub is_member: bool,
    pub is_storage: bool,
    pub is_assuming: bool,
}

pub fn read(manifest: &Value, sample: &Sample) -> Result<Read> {
    let (caller, action) = (names::principal(&sample.principal), names::action(&sample.action));
    let home = caller.as_deref().and_then(account_of);
    let tail = caller.as_deref().and_then(|name| name.rsplit(':').next()).unwrap_or_default();
    let uin = if tail == "root" { home } else { tail.strip_prefix("uin/") };
    let spellings = |account: &Value| {
        [format!("uin/{}", text(&account["uin"]))]
            .into_iter()
            .chain(texts(&account["app_id"]).iter().map(|id| format!("uid/{id}")))
            .collect::<Vec<_>>()
    };
    let find = |spelling: &str| {
        items(&manifest["accounts"])
            .iter()
            .find(|account| spellings(account).iter().any(|own| own == spelling))
    };
    let own_spelling = home.map_or(String::new(), |uin| format!("uin/{uin}"));

    let mut names: Vec<String> = caller.iter().cloned().collect();
    let user = find(&own_spelling)
        .and_then(|home| items(&home["users"]).iter().find(|user| Some(text(&user["uin"]).as_str()) == uin));
    names.extend(
        user.iter()
            .flat_map(|user| texts(&user["groups"]))
            .map(|group| format!("qcs::cam::{own_spelling}:groupid/{group}")),
    );

    let [_, _, service, region, written, path] =
        sample.resource.splitn(6, ':').collect::<Vec<_>>().try_into().unwrap_or([""; 6]);
    let account = if written.is_empty() { &own_spelling } else { written };
    let (owner, path) =
        (find(account), if service == "cos" { names::cos_path(path, written) } else { path.into() });
    let spelled = owner.map_or(vec![account.into()], spellings);
    let app_id = find(&own_spelling).and_then(|home| home["app_id"].as_str());
    let context = [
        ("verb", string(&action)),
        ("names", strings(&names)),
        ("real", Expression::new_bool(sample.resource != "*")),
        ("service", string(service)),
        ("region", string(names::region(region))),
        ("account", string(&spelled[0])),
        ("alias", string(&spelled[spelled.len() - 1])),
        ("path", string(&path)),
        ("uin", string(uin.unwrap_or_default())),
        ("owner_uin", string(home.unwrap_or_default())),
        ("app_id", string(app_id.unwrap_or_default())),
        ("keys", keys(sample, uin, home)?),
    ];
    let context = Context::from_pairs(context.map(|(name, value)| (name.to_owned(), value)))?;
    Ok(Read {
        request: Request::new(
            "Caller::\"\"".parse()?,
            "Action::\"\"".parse()?,
            "Resource::\"\"".parse()?,
            context,
            None,
        )?,
        names,
        home: home.map(Into::into),
        owner: owner.map(|owner| text(&owner["uin"])),
        is_member: home.is_some() && tail != "root",
        is_storage: service == "cos" || service == "cas",
        is_assuming: service == "cam"
            && (path.starts_with("roleName/") || path.starts_with("role/"))
            && action.starts_with("sts:assumerole"),
    })
}
