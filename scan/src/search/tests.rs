use std::time::{Duration, Instant};

use saddle_c_interpreter::{Choice, Event, Memory, Observer, Stop};
use saddle_c_queries::termination::Unit;
use saddle_input::{Options, Source};

use super::{EndlessRun, Input, Search};

fn read(text: &str) -> Unit {
    Unit::read(&Source::new("a.c", text), &Options::default()).unwrap()
}

fn search(unit: &Unit) -> Search<'_> {
    let function = unit.program.definition("f").unwrap();
    let headers = unit.forest(function).0.iter().map(|found| (function, found.header)).collect();
    Search::new(unit, &unit.program, function, headers)
}

/// The limit on idle runs ends the search, long before its deadline.
fn next(search: &mut Search) -> Option<EndlessRun> {
    search.next(2_000, Instant::now() + Duration::from_secs(3600))
}

fn shown(inputs: &[Input]) -> String {
    Vec::from_iter(inputs.iter().map(|input| format!("{} = {}", input.name, input.value))).join(", ")
}

#[test]
fn branches_are_inverted_to_reach_a_hang() {
    let unit = read(
        "void f(const unsigned char *p, int left) {
            if (!p || (p[0] << 8 | p[1]) != 0xcafe) return;
            while (left > 0) left -= p[2] ^ 77;
        }",
    );
    let EndlessRun { example, waits, .. } = next(&mut search(&unit)).unwrap();
    assert_eq!((shown(&example.inputs).as_str(), waits), ("left = 1, p[0] = 202, p[1] = 254, p[2] = 77", false));
    assert_eq!(shown(&example.pointers), "p = a block of its own");
    let path = Vec::from_iter(example.path.iter().map(|(line, text)| (line.number, text.as_str())));
    assert_eq!(path, [(2, "the test is false"), (3, "the test is true"), (3, "from here the run repeats for ever")]);
    assert!(example.replay.unwrap().contains("saddle_put(saddle_blocks[1] + 2, 1, 77ull);"));
}

#[test]
fn each_widening_finds_more() {
    let unit = read("void f(int n) { while (n--) {} }");
    let mut counter = search(&unit);
    assert!(next(&mut counter).is_none());
    counter.widen_to_long_cycles();
    assert!(shown(&next(&mut counter).unwrap().example.inputs).starts_with("n = -"));

    let unit = read(
        "struct queue { int pending; }; void handle(struct queue *);
         void f(struct queue *q) { while (q->pending) { q->pending = 0; handle(q); } }",
    );
    let mut queue = search(&unit);
    assert!(next(&mut queue).is_none());
    queue.widen_to_undoing_code();
    let hang = next(&mut queue).unwrap();
    assert_eq!(
        (shown(&hang.example.inputs).as_str(), hang.waits),
        ("q->pending = 1, q->pending from handle() = 1", true)
    );
}

#[derive(Default)]
struct Blocks(usize);

impl Observer<'_> for Blocks {
    fn observe(&mut self, event: Event, _: &Memory) {
        self.0 += usize::from(matches!(event, Event::Block(_)));
    }
}

#[test]
fn only_a_sample_with_aliases_lets_a_pointer_lead_to_a_member_or_a_global() {
    let unit = read(
        "struct counter { char tag; int left; }; int budget;
         void f(struct counter *c, int *p) { while (c->left > 0 && budget > 0) { c->left--; budget--; *p = 5; } }
         ",
    );
    for aliases in [false, true] {
        let mut stops = Vec::new();
        let mut into_member = false;
        let mut into_global = false;
        search(&unit).sample(300, aliases, Blocks::default, |run, blocks| {
            assert!(blocks.0 > 0);
            stops.push(run.stop);
            into_member |= run.inputs.iter().any(|input| matches!(input.choice, Choice::Into(_, 4)));
            into_global |= run.inputs.iter().any(|input| matches!(input.choice, Choice::IntoGlobal(..)));
        });
        assert_eq!((stops.len(), into_member, into_global), (300, aliases, aliases));
        assert!(stops.contains(&Stop::Returned));
    }
}
