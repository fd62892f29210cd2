//! Replays the reference evaluator's answers from files that `corpus/mutants` writes.
//!
//! These are the corpus's suites and seeded sets again. They are here so that mutation testing has
//! only this small crate to rebuild for each mutant.

use camvm_vm::{Decision, Request, SessionPolicy, Timestamp, Value, Vm};
use std::path::PathBuf;

fn typed(text: &str) -> Value<'_> {
    let values = [
        text.parse().ok().map(Value::Ip),
        Timestamp::parse(text).map(Value::Time),
        text.parse().ok().map(Value::Int),
        text.parse().ok().map(Value::Bool),
    ];
    values.into_iter().flatten().find(|value| value.to_string() == text).unwrap_or(Value::Text(text))
}

#[test]
#[ignore = "needs the files that corpus/mutants writes"]
fn the_vm_gives_the_recorded_answers() {
    let folder = PathBuf::from(std::env::var_os("CAMVM_REPLAY").unwrap());
    let read = |name: &str| std::fs::read(folder.join(name)).unwrap();
    let clock = || Timestamp::from_unix(1_800_000_000, 0);
    let first = read("0.camb");
    let stranger = Vm::verify(&first, clock).unwrap();
    for set in (0..).take_while(|set| folder.join(format!("{set}.camb")).exists()) {
        let (bytes, text) =
            (read(&format!("{set}.camb")), String::from_utf8(read(&format!("{set}.txt"))).unwrap());
        let (vm, lines) = (
            Vm::verify(&bytes, clock).unwrap(),
            text.lines().map(|line| line.split('\u{1f}').collect::<Vec<_>>()).collect::<Vec<_>>(),
        );
        let value =
            |index: usize, text| if index.is_multiple_of(3) { typed(text) } else { Value::Text(text) };
        let contexts: Vec<Vec<_>> = lines
            .iter()
            .enumerate()
            .map(|(index, line)| line[5..].chunks(2).map(|pair| (pair[0], value(index, pair[1]))).collect())
            .collect();
        let (mut requests, mut decisions) = (Vec::new(), Vec::new());
        for (index, (line, context)) in lines.iter().zip(&contexts).enumerate() {
            let [answers, session, principal, action, resource] = line[..5] else { unreachable!() };
            let request = Request::new(principal, action, resource).with_context(context);
            let session = Some(session).filter(|name| !name.is_empty()).map(read);
            let session = session.as_ref().map(|bytes| SessionPolicy::verify(bytes).unwrap());
            let resolver = if index % 2 == 0 { &vm } else { &stranger };
            let resolved = (index % 7 == 0)
                .then(|| resolver.resolve_caller(principal).ok().zip(resolver.resolve_action(action).ok()))
                .flatten();
            requests.extend(session.is_none().then_some(request));
            let request = resolved
                .iter()
                .fold(request, |request, (caller, action)| request.with_caller(caller).with_action(action));
            let decision = vm.decide(&session.iter().fold(request, Request::with_session));
            let cause =
                decision.error().map_or(decision.policy().unwrap_or_default(), |error| error.as_str());
            let answer = format!("<{} {cause} {:?}>", decision.reason(), decision.statement());
            assert!(answers.contains(&answer), "set {set}: {answer} for {line:?}");
            decisions.extend(session.is_none().then_some(decision));
        }
        let mut batch = vec![Decision::default(); requests.len()];
        vm.decide_in_groups(&requests, &mut batch);
        assert!(batch == decisions, "set {set}");
        batch.fill(Decision::default());
        let few = requests.len().min(5);
        vm.decide_batch(&requests[..few], &mut batch);
        assert!(batch[..few] == decisions[..few], "set {set}");
    }
}
