//! What an observer sees.

use saddle_c_interpreter::{Choices, Event, Memory, Observer, Position, Stop, run, split};
use saddle_c_program::{Program, Spelling};

use crate::{LIMITS, read, subject};

struct Log<'a> {
    program: &'a Program,
    lines: Vec<String>,
    depth_limit: usize,
}

impl<'a> Observer<'a> for Log<'a> {
    fn observe(&mut self, event: Event<'a>, _: &Memory) {
        let (program, body) = (self.program, self.program.body(self.program.definition("f").unwrap()));
        let spelling = Spelling { program, body, is_exact: false };
        self.lines.push(match event {
            Event::Enter { function, depth } => format!("enter {} {depth}", program.functions[function].name),
            Event::Leave { depth, .. } => format!("leave {depth}"),
            Event::Read { place, address, size } => {
                format!("read {} {}+{size}", spelling.place(place), split(address.number).1)
            }
            Event::Assign { place, address } => format!("assign {} {}", spelling.place(place), split(address.number).1),
            Event::Write { address, size } => format!("write {}+{size}", split(address).1),
            Event::PointerWrap(_) => "wrap".into(),
            Event::Block(_) | Event::Instruction(..) => return,
        });
    }

    fn wants(&self, position: Position) -> bool {
        position.depth <= self.depth_limit
    }
}

const TEXT: &str = "#include <string.h>
    struct { int a, b; char text[6]; } s; char *end;
    static void reset(void) { s.a = 0; }
    void f(void) { s.a = s.b; reset(); memset(s.text + 1, 0, 3); end = s.text + (size_t)-1; }";

#[test]
fn it_sees_the_reads_and_the_writes_of_all_code() {
    let program = read(TEXT);
    let mut log = Log { program: &program, lines: Vec::new(), depth_limit: 2 };
    assert_eq!(run(&subject(&program, "f", None), &Choices::default(), LIMITS, &mut log).stop, Stop::Returned);
    let expected = "enter f 1, read s.b 4+4, assign s.a 0, write 0+4, enter reset 2, assign s.a 0, write 0+4, leave 2, \
                    write 9+3, wrap, assign end 0, write 0+8, leave 1";
    assert_eq!(log.lines.join(", "), expected);
}

#[test]
fn it_may_abandon_a_run() {
    let program = read(TEXT);
    let mut log = Log { program: &program, lines: Vec::new(), depth_limit: 1 };
    assert_eq!(run(&subject(&program, "f", None), &Choices::default(), LIMITS, &mut log).stop, Stop::Abandoned);
    assert_eq!(log.lines.last().unwrap(), "enter reset 2");
}
