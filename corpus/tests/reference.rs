//! The VM against the reference evaluator. `CAMVM_SETS` seeded sets are each given `CAMVM_REQUESTS` requests.

use camvm_compiler::SessionCompiler;
use camvm_compiler::inspect::disassemble;
use camvm_corpus::{Generator, compile, count_from, edge_manifest, widen};
use camvm_runtime::{Decision, Reason, SessionPolicy, Timestamp};
use std::collections::HashMap;

#[test]
fn the_vm_gives_the_reference_evaluators_reason_and_one_of_its_statements() {
    let (sets, requests) = (count_from("CAMVM_SETS", 300), count_from("CAMVM_REQUESTS", 400));
    // Any instant between the generator's dates will do for the clock.
    let now = Timestamp::parse("2500-01-01").unwrap();
    let mut seen: HashMap<(u8, Reason), usize> = HashMap::new();
    for seed in 0..sets {
        let mut generator = Generator::new(seed);
        let mut manifest = generator.any_manifest();
        // A widened set takes a second to compile, so a long run has only a few.
        if seed % 16 == 0 && seed < 1000 {
            widen(&mut manifest);
        }
        let (set, bundle) = compile(&manifest);
        let issued = SessionCompiler::for_bundle(bundle.as_bytes())
            .unwrap()
            .compile(&generator.session_policy().to_string())
            .unwrap();
        let session = SessionPolicy::verify(issued.as_bytes()).unwrap();
        for index in 0..requests {
            let sample = generator.sample();
            let context = sample.borrowed_context();
            let (request, issued) = match index % 5 {
                0 => (sample.request(&context).with_session(&session), Some(&issued)),
                _ => (sample.request(&context), None),
            };
            let (decision, explanation) = (bundle.decide(&request), set.explain(&request, issued, now));
            let is_cited = match decision.error() {
                Some(error) => explanation.summary == error.to_string(),
                None if explanation.statements.is_empty() => decision.policy().is_none(),
                None => explanation.statements.iter().any(|cited| {
                    (cited.policy.as_deref(), cited.statement) == (decision.policy(), decision.statement())
                }),
            };
            assert!(
                decision.reason() == explanation.reason && is_cited,
                "seed {seed}, request {index}: {sample:?}\n{decision:?}\n{explanation}"
            );
            *seen.entry((explanation.step, decision.reason())).or_default() += 1;
        }
    }
    println!("{} decisions agree: {seen:?}", seen.values().sum::<usize>());
    assert_eq!(seen.len(), 8, "every step should be reached, and step 3 for both of its reasons");
    assert!(seen.values().all(|count| *count >= 100), "{seen:?}");
}

#[test]
fn everyday_requests_get_the_reference_evaluators_reason_alone_and_in_batches() {
    for seed in 0..4 {
        let mut generator = Generator::new(seed);
        let (set, bundle) = compile(&generator.everyday_manifest());
        let samples: Vec<_> = (0..1500).map(|_| generator.everyday_sample()).collect();
        let requests: Vec<_> = samples.iter().map(|sample| sample.request(&[])).collect();
        let mut batch = vec![Decision::default(); requests.len()];
        bundle.vm().decide_in_groups(&requests, &mut batch);
        for (request, in_batch) in requests.iter().zip(&batch) {
            let expected = set.explain(request, None, Timestamp::from_unix(0, 0)).reason;
            assert_eq!((bundle.decide(request), in_batch.reason()), (*in_batch, expected), "{request:?}");
        }
        for reason in [Reason::ExplicitAllow, Reason::ExplicitDeny, Reason::ImplicitDeny] {
            assert!(batch.iter().filter(|decision| decision.reason() == reason).count() >= 50, "{reason}");
        }
    }
}

#[test]
fn requests_of_awkward_lengths_get_the_reference_evaluators_reason() {
    let (mut generator, (set, bundle)) = (Generator::new(0), compile(&edge_manifest()));
    let mut seen: HashMap<Reason, usize> = HashMap::new();
    for _ in 0..30_000 {
        generator.edge_sample().with_request(|request| {
            let expected = set.explain(&request, None, Timestamp::from_unix(0, 0)).reason;
            assert_eq!(bundle.decide(&request).reason(), expected, "{request:?}");
            *seen.entry(expected).or_default() += 1;
        });
    }
    assert!(seen.len() == 5 && seen.values().all(|count| *count >= 100), "{seen:?}");
}

#[test]
fn a_widened_set_has_indices_beyond_16_bits() {
    let (mut manifest, mut listing) = (Generator::new(0).manifest(), Vec::new());
    widen(&mut manifest);
    disassemble(compile(&manifest).1.vm().tables(), &mut listing).unwrap();
    let listing = String::from_utf8(listing).unwrap();
    let first_account = listing.split("partition of account").nth(1).unwrap();
    let programs: Vec<u32> =
        first_account.lines().filter_map(|line| line.strip_prefix("  program ")?.parse().ok()).collect();
    assert!(programs.len() > 1 && programs.iter().all(|index| *index > u16::MAX.into()), "{programs:?}");
}

#[test]
fn the_generated_sets_reach_every_kind_of_split_and_instruction() {
    let mut listing = Vec::new();
    for seed in 0..300 {
        disassemble(compile(&Generator::new(seed).manifest()).1.vm().tables(), &mut listing).unwrap();
    }
    let listing = String::from_utf8(listing).unwrap();
    let columns = "Prefix, Suffix, Service, Region, Account, Attachment, Subject, Action into, ActionColumn, Key, PathPieces, Text of TEXT qcs, \
        Text of TEXT word ignore-case, Pieces of TEXT cos:prefix, Pieces of TEXT word ignore-case, Pieces of SERVICE, Pieces of REGION, \
        Pieces of ACCOUNT, Pieces of BUCKETAPPID, Range of ADDRESS, Range of NUMBER, Range of DATE, Range of BOOL, Range of NULL";
    let ops =
        "NULL, TEXT, PATTERNS, NUMBER, DATE, ADDRESS, BOOL, SUBJECT, SERVICE, REGION, ACCOUNT, BUCKETAPPID";
    let lists = [(columns, "split by "), (ops, "\n    "), ("Absent, Unreadable, Crowded", "one for ")];
    let wanted =
        lists.into_iter().flat_map(|(list, start)| list.split(", ").map(move |item| [start, item].concat()));
    assert_eq!(wanted.filter(|words| !listing.contains(words)).collect::<Vec<_>>(), [""; 0]);
    assert!(listing.contains("shared partition\n  node \"\", split"));
}
