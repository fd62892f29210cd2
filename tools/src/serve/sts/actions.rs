//! STS's three actions, for a caller whose signature has held.

use super::fault::Fault;
use crate::credential::CredentialJson;
use crate::serve::log::Issued;
use camvm_auth::{ApiCall, Grant, Identity, KeyStore, Signed};
use camvm_compiler::SessionCompiler;
use camvm_runtime::{Bundle, Reason, Request, Timestamp};
use camvm_vm::format::pool::Ref;
use camvm_vm::names::principal::{ACCOUNT_PREFIX, Principal, ROLE_PREFIX};
use serde_json::{Value, json};
use std::net::IpAddr;

pub struct Caller<'a> {
    pub bundle: &'a Bundle,
    pub keys: &'a dyn KeyStore,
    pub identity: Identity<'a>,
    pub address: IpAddr,
    pub asked: &'a ApiCall,
}

/// In seconds, as Tencent has them.
struct Lifetime {
    usual: u32,
    most: u32,
}

const FEDERATED: Lifetime = Lifetime { usual: 1_800, most: 129_600 };
const FEDERATED_ROOT: Lifetime = Lifetime { most: 7_200, ..FEDERATED };
const ASSUMED: Lifetime = Lifetime { usual: 7_200, most: 43_200 };

impl Caller<'_> {
    pub fn act(&self, issued: &mut Option<Issued>) -> Result<Value, Fault> {
        let (principal, lifetime) = match self.asked.action.as_str() {
            "GetCallerIdentity" => return self.takes(&[], &[]).map(|()| self.describe()),
            // Its holder could otherwise shed the session policy, or outlive it.
            "GetFederationToken" | "AssumeRole" if self.identity.expires.is_some() => {
                return Err(Fault::new("UnauthorizedOperation", "a temporary credential cannot get another"));
            }
            "GetFederationToken" => self.federated()?,
            "AssumeRole" => (self.assumed()?, ASSUMED),
            _ => {
                return Err(Fault::new(
                    "InvalidAction",
                    "the actions are GetFederationToken, AssumeRole and GetCallerIdentity",
                ));
            }
        };
        let seconds = self.get("DurationSeconds").map_or(Some(lifetime.usual), |text| text.parse().ok());
        let seconds = seconds.filter(|seconds| (1..=lifetime.most).contains(seconds)).ok_or_else(|| {
            Fault::new(
                "InvalidParameter.OverTimeError",
                format_args!("DurationSeconds must be from 1 to {}", lifetime.most),
            )
        })?;
        let compile =
            |text| SessionCompiler::for_envelope(&self.bundle.vm().tables().envelope)?.compile(text);
        let policy = self.get("Policy").map(compile).transpose();
        let policy = policy.map_err(|error| Fault::new("InvalidParameter.StrategyFormatError", error))?;
        let grant = Grant::new(&principal, seconds).with_issuer(self.asked.secret_id());
        let credential = policy
            .iter()
            .fold(grant, |grant, policy| grant.with_session_policy(policy.as_bytes()))
            .issue(self.keys)?;

        let mut reply = json!(CredentialJson::from(&credential));
        let expires = Timestamp::from_unix(credential.expires(), 0).to_string();
        reply["Expiration"] = expires.as_str().into();
        *issued = Some(Issued { secret_id: credential.secret_id().into(), principal, expires });
        Ok(reply)
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.asked.parameters.get(name).map(String::as_str)
    }

    /// TC3 does not sign the action, so one action's parameters must never do for another.
    fn takes(&self, required: &[&str], optional: &[&str]) -> Result<(), Fault> {
        if let Some(name) = required.iter().find(|name| self.get(name).is_none_or(str::is_empty)) {
            return Err(Fault::new("MissingParameter", format_args!("{name} is required")));
        }
        match self
            .asked
            .parameters
            .keys()
            .find(|name| !required.contains(&name.as_str()) && !optional.contains(&name.as_str()))
        {
            Some(name) => {
                Err(Fault::new("UnknownParameter", format_args!("{name:.64} is not supported here")))
            }
            None => Ok(()),
        }
    }

    fn decide(&self, action: &str, resource: &str) -> Reason {
        let external_id = self.get("ExternalId").map(|id| ("sts:external_id", id.into()));
        let context: Vec<_> = [("qcs:ip", self.address.into())].into_iter().chain(external_id).collect();
        self.bundle
            .decide(&Request::new(self.identity.principal, action, resource).with_context(&context))
            .reason()
    }

    /// It gives only what the caller has already, so it needs no allow. A deny still stops it.
    fn federated(&self) -> Result<(String, Lifetime), Fault> {
        self.takes(&["Name", "Policy"], &["DurationSeconds"])?;
        if matches!(self.decide("sts:GetFederationToken", "*"), Reason::ExplicitDeny | Reason::InvalidRequest)
        {
            return Err(Fault::new("UnauthorizedOperation", "the caller may not get a federation token"));
        }
        let is_root = matches!(Principal::parse(self.identity.principal), Some(Principal::Root { .. }));
        Ok((self.identity.principal.into(), if is_root { FEDERATED_ROOT } else { FEDERATED }))
    }

    fn assumed(&self) -> Result<String, Fault> {
        self.takes(&["RoleArn", "RoleSessionName"], &["DurationSeconds", "Policy", "ExternalId"])?;
        let role = self.get("RoleArn").unwrap_or_default();
        let principal =
            role_principal(self.bundle, role).filter(|_| self.decide("sts:AssumeRole", role).allows());
        principal.ok_or_else(|| {
            Fault::new("UnauthorizedOperation", "the role does not exist, or the caller may not assume it")
        })
    }

    fn describe(&self) -> Value {
        let principal = self.identity.principal;
        let (account, id, kind) = match Principal::parse(principal) {
            Some(Principal::Root { account }) => (account, account, "Root"),
            Some(Principal::User { account, uin }) => (account, uin, "CAMUser"),
            Some(Principal::Role { account, name }) => (account, name, "CAMRole"),
            _ => ("", principal, "Service"),
        };
        json!({"Arn": principal, "AccountId": account, "UserId": id, "PrincipalId": id, "Type": kind})
    }
}

/// The caller that a role is, by any of its names as a resource. `None` if the bundle lacks it.
fn role_principal(bundle: &Bundle, resource: &str) -> Option<String> {
    let (uin, path) = resource.strip_prefix(ACCOUNT_PREFIX)?.split_once(':')?;
    let name = format!("uin/{uin}");
    let tables = bundle.vm_of(&name).tables();
    let account = tables.account_names.get(name.as_bytes(), 0)?;
    let role = tables.roles.get(path.as_bytes(), account.number()).filter(|role| role.account == *account);
    let others = role.and_then(|role| tables.pool.list::<Ref>(role.paths).ok()).unwrap_or_default();
    let others = others.iter().filter_map(|path| std::str::from_utf8(tables.pool.text(*path).ok()?).ok());
    let by_name = others.chain([path]).find(|path| path.starts_with(ROLE_PREFIX))?;
    let principal = format!("{ACCOUNT_PREFIX}{uin}:{by_name}");
    tables.callers.get(principal.as_bytes(), 0).map(|_| principal)
}
