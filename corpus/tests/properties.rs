//! What must hold for every set and request.

use camvm_compiler::{PolicySet, SessionCompiler};
use camvm_corpus::{ACCOUNTS, Generator, Sample, compile};
use camvm_runtime::{Bundle, Decision, Reason, SessionPolicy, Timestamp, Value};
use serde_json::{Value as Json, json};

const SETS: u64 = 60;

fn each_set(mut check: impl FnMut(&mut Generator, Json, &Bundle, Vec<Sample>)) {
    for seed in 1000..1000 + SETS {
        println!("seed {seed}");
        let mut generator = Generator::new(seed);
        let manifest = generator.manifest();
        let samples = (0..300).map(|_| generator.sample()).collect();
        let bundle = compile(&manifest).1;
        check(&mut generator, manifest, &bundle, samples);
    }
}

fn reason(bundle: &Bundle, sample: &Sample) -> Reason {
    sample.with_request(|request| bundle.decide(&request).reason())
}

fn shuffle(value: &mut Json, rng: &mut fastrand::Rng) {
    match value {
        Json::Array(items) => {
            rng.shuffle(items);
            items.iter_mut().for_each(|item| shuffle(item, rng));
        }
        Json::Object(members) => members.values_mut().for_each(|member| shuffle(member, rng)),
        _ => {}
    }
}

#[test]
fn order_does_not_matter() {
    each_set(|generator, mut manifest, bundle, samples| {
        shuffle(&mut manifest, generator.rng());
        // Renaming reorders the policies too: those for resources now come first.
        let renamed = (0..10).fold(manifest.to_string(), |text, digit| {
            text.replace(&format!("\"i{digit}"), &format!("\"z{}", 9 - digit))
        });
        let shuffled = compile(&serde_json::from_str(&renamed).unwrap()).1;
        for mut sample in samples {
            let before = reason(bundle, &sample);
            generator.rng().shuffle(&mut sample.context);
            assert_eq!(reason(&shuffled, &sample), before, "{sample:?}");
        }
    });
}

#[test]
fn adding_a_deny_never_allows_more() {
    let mut newly_denied = 0;
    each_set(|generator, mut manifest, bundle, samples| {
        for (name, policy) in manifest["policies"].as_object_mut().unwrap() {
            let mut deny = generator.statement(name.starts_with('r'));
            deny["effect"] = "deny".into();
            policy["statement"].as_array_mut().unwrap().push(deny);
        }
        let stricter = compile(&manifest).1;
        for sample in samples {
            let (before, after) = (reason(bundle, &sample).allows(), reason(&stricter, &sample).allows());
            assert!(before || !after, "{sample:?}");
            newly_denied += usize::from(before && !after);
        }
    });
    assert!(newly_denied > 100);
}

#[test]
fn an_account_has_no_say_on_strangers_and_their_resources() {
    let mut compared = 0;
    each_set(|_, mut manifest, bundle, samples| {
        let (uin, app_id) = ACCOUNTS[1];
        for effect in ["allow", "deny"] {
            manifest["policies"]["all"] =
                json!({"version": "2.0", "principal": "*", "statement": {"effect": effect, "action": "*"}});
            let account = &mut manifest["accounts"][1];
            account["grants"] = json!(["all"]);
            for (list, field) in
                [("users", "policies"), ("groups", "policies"), ("roles", "trust"), ("buckets", "policy")]
            {
                account
                    .get_mut(list)
                    .into_iter()
                    .flat_map(|list| list.as_array_mut().unwrap())
                    .for_each(|holder| holder[field] = "all".into());
            }
            let changed = compile(&manifest).1;
            let is_stranger = |sample: &&Sample| {
                !sample.principal.contains(uin)
                    && !sample.resource.contains(uin)
                    && !sample.resource.contains(app_id)
            };
            for sample in samples.iter().filter(is_stranger) {
                assert_eq!(reason(&changed, sample), reason(bundle, sample), "{sample:?}");
                compared += 1;
            }
        }
    });
    assert!(compared > 5000);
}

#[test]
fn all_spellings_of_a_resource_agree() {
    let mut allowed = 0;
    each_set(|generator, manifest, bundle, samples| {
        let (uin, app_id) = ACCOUNTS[0];
        for mut sample in samples.into_iter().filter(|_| manifest["accounts"][0]["app_id"] == app_id) {
            let key = generator.rng().choice(["", "a", "a/b/c.jpg", "1/x", "d7/x", "x.ext7"]).unwrap();
            let spellings = [
                format!("qcs::cos:ap-guangzhou:uid/{app_id}:p-{app_id}/{key}"),
                format!("qcs::cos:ap-guangzhou:uin/{uin}:p-{app_id}/{key}"),
                format!(
                    "qcs:id/0:cos:gz:uid/{app_id}:p-{app_id}{}{key}",
                    if key.is_empty() { "" } else { "/" }
                ),
                format!("qcs::cos:cn-south:uid/{app_id}:prefix//{app_id}/p/{key}"),
                format!("qcs::cos:ap-guangzhou:uin/{uin}:prefix/{app_id}/p/{key}"),
                format!("qcs::cos:ap-guangzhou:uid/{app_id}:prefix/p/{key}"),
                format!("qcs::cos:ap-guangzhou:uid/{app_id}:p-{app_id}.cos.ap-guangzhou.myqcloud.com/{key}"),
            ];
            let decisions = spellings.map(|resource| {
                sample.resource = resource;
                sample.with_request(|request| bundle.decide(&request))
            });
            assert_eq!(decisions, [decisions[0]; 7], "{sample:?}");
            allowed += usize::from(decisions[0].is_allowed());
        }
    });
    assert!(allowed > 1000);
}

#[test]
fn single_batch_and_resolved_calls_agree() {
    let other = compile(&Generator::new(0).manifest()).1;
    each_set(|generator, _, bundle, samples| {
        let issued = SessionCompiler::for_bundle(bundle.as_bytes())
            .unwrap()
            .compile(&generator.session_policy().to_string())
            .unwrap();
        let session = SessionPolicy::verify(issued.as_bytes()).unwrap();
        let samples: Vec<_> = samples.into_iter().chain((0..1700).map(|_| generator.sample())).collect();
        let contexts: Vec<_> = samples.iter().map(Sample::borrowed_context).collect();
        let mut requests: Vec<_> =
            samples.iter().zip(&contexts).map(|(sample, context)| sample.request(context)).collect();
        requests.iter_mut().step_by(9).for_each(|request| *request = request.with_session(&session));
        let single: Vec<_> = requests.iter().map(|request| bundle.decide(request)).collect();

        let mut batch = vec![Decision::default(); requests.len()];
        bundle.vm().decide_in_groups(&requests[..1999], &mut batch);
        assert_eq!(batch[..1999], single[..1999]);
        batch.fill(*single.iter().find(|decision| decision.is_allowed()).unwrap());
        bundle.decide_batch(&requests[..7], &mut batch);
        assert_eq!(batch[..7], single[..7]);
        assert!(batch[7..].iter().all(|unused| !unused.is_allowed()));

        for (request, expected) in requests.iter().zip(&single) {
            for resolver in [bundle, &other] {
                match (
                    resolver.resolve_caller(request.principal()),
                    resolver.resolve_action(request.action()),
                ) {
                    (Ok(caller), Ok(action)) => assert_eq!(
                        bundle.decide(&request.with_caller(&caller).with_action(&action)),
                        *expected
                    ),
                    (Err(error), _) | (_, Err(error)) => assert_eq!(expected.error(), Some(error)),
                }
            }
        }
    });
}

#[test]
fn a_typed_value_acts_as_its_text() {
    let typed = |text: &str| {
        let values = [
            text.parse().ok().map(Value::Ip),
            Timestamp::parse(text).map(Value::Time),
            text.parse().ok().map(Value::Int),
            text.parse().ok().map(Value::Bool),
        ];
        values.into_iter().flatten().find(|value| value.to_string() == text)
    };
    each_set(|_, _, bundle, samples| {
        for sample in samples {
            let context: Vec<_> = sample
                .context
                .iter()
                .map(|(key, text)| (key.as_str(), typed(text).unwrap_or(Value::Text(text))))
                .collect();
            assert_eq!(
                bundle.decide(&sample.request(&context)).reason(),
                reason(bundle, &sample),
                "{sample:?}"
            );
        }
    });
}

#[test]
fn the_same_set_gives_the_same_bytes_also_through_its_source_section() {
    each_set(|_, manifest, bundle, _| {
        assert!(compile(&manifest).1.as_bytes() == bundle.as_bytes());
        assert!(PolicySet::from_bundle(bundle.as_bytes()).unwrap().compile().unwrap() == bundle.as_bytes());
    });
}
