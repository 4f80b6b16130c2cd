//! Generates random SMT-LIB terms, as text, that use every operator on arrays, bit-vectors and datatypes.

use fastrand::Rng;

pub const DECLARATIONS: &str = "(declare-datatype Hue ((red) (green) (blue)))
    (declare-datatype Cell ((cell (hue Hue) (lit Bool) (row (Array Bool Int)))))
    (declare-datatype Slot ((vacant) (held (count Int) (tag (_ BitVec 3))) (lent (owner Hue))))";

const WIDTHS: [u32; 7] = [1, 2, 3, 5, 8, 33, 70];

#[derive(Clone, Debug, PartialEq)]
pub enum Sort {
    Bool,
    Int,
    Bits(u32),
    Array(Box<Sort>, Box<Sort>),
    Data(&'static str),
}

impl std::fmt::Display for Sort {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Sort::Bits(width) => write!(out, "(_ BitVec {width})"),
            Sort::Array(index, element) => write!(out, "(Array {index} {element})"),
            Sort::Data(name) => out.write_str(name),
            _ => write!(out, "{self:?}"),
        }
    }
}

/// Older releases of cvc5 lack the operators that SMT-LIB 2.7 added, so each has a second spelling through integers.
#[derive(Clone)]
pub struct Text {
    pub for_saddle: String,
    pub for_cvc5: String,
}

fn apply(head: &str, operands: &[Text]) -> Text {
    let spelt = |pick: fn(&Text) -> &str| format!("({head} {})", Vec::from_iter(operands.iter().map(pick)).join(" "));
    Text { for_saddle: spelt(|text| &text.for_saddle), for_cvc5: spelt(|text| &text.for_cvc5) }
}

fn same(text: String) -> Text {
    Text { for_saddle: text.clone(), for_cvc5: text }
}

fn array(index: Sort, element: Sort) -> Sort {
    Sort::Array(index.into(), element.into())
}

pub struct TermGenerator {
    rng: Rng,
    /// How many patterns have a name. Some versions of cvc5 take a name that recurs for a constructor.
    patterns: usize,
    pub variables: Vec<Variable>,
}

pub struct Variable {
    pub name: String,
    pub sort: Sort,
    pub value: String,
}

impl TermGenerator {
    pub fn new(seed: u64) -> TermGenerator {
        TermGenerator { rng: Rng::with_seed(seed), patterns: 0, variables: Vec::new() }
    }

    fn pick<'a>(&mut self, words: &'a str) -> &'a str {
        self.rng.choice(Vec::from_iter(words.split(' '))).unwrap()
    }

    fn width(&mut self) -> u32 {
        self.rng.choice(WIDTHS).unwrap()
    }

    /// Small finite sorts are frequent as indices, since equality of arrays is hardest on them.
    pub fn sort(&mut self, depth: u32) -> Sort {
        match self.rng.u32(..if depth == 0 { 7 } else { 11 }) {
            0 | 1 => Sort::Bool,
            2 => Sort::Int,
            3 => Sort::Data("Hue"),
            4 => Sort::Bits(1),
            5..=7 => Sort::Bits(self.width()),
            8 => Sort::Data(self.pick("Cell Slot")),
            _ => array(self.sort(0), self.sort(depth - 1)),
        }
    }

    fn value(&mut self, sort: &Sort) -> String {
        match sort {
            Sort::Bool => self.rng.bool().to_string(),
            Sort::Int => self.pick("0 1 2 7 255 256 4294967301").into(),
            Sort::Bits(width) => {
                let (top, middle, last) = [(); 3].map(|()| self.rng.bool()).into();
                let is_random = self.rng.u32(..3) == 0;
                let mut bit = |i| {
                    if is_random {
                        self.rng.bool()
                    } else if i == 0 {
                        top
                    } else if i + 1 == *width {
                        last
                    } else {
                        middle
                    }
                };
                let digits: String = (0..*width).map(|i| if bit(i) { '1' } else { '0' }).collect();
                format!("#b{digits}")
            }
            Sort::Array(index, element) => {
                let stores = self.rng.u32(..4);
                let mut text = format!("((as const {sort}) {})", self.filling(element));
                for _ in 0..stores {
                    text = format!("(store {text} {} {})", self.value(index), self.value(element));
                }
                text
            }
            Sort::Data("Hue") => self.pick("red green blue").into(),
            Sort::Data("Cell") => {
                let fields =
                    [Sort::Data("Hue"), Sort::Bool, array(Sort::Bool, Sort::Int)].map(|field| self.value(&field));
                format!("(cell {})", fields.join(" "))
            }
            Sort::Data(_) => match self.rng.u32(..3) {
                0 => "vacant".into(),
                1 => format!("(held {} {})", self.value(&Sort::Int), self.value(&Sort::Bits(3))),
                _ => format!("(lent {})", self.value(&Sort::Data("Hue"))),
            },
        }
    }

    /// cvc5 fills arrays only with constants in its own normal form.
    fn filling(&mut self, sort: &Sort) -> String {
        match sort {
            Sort::Array(_, element) => format!("((as const {sort}) {})", self.filling(element)),
            Sort::Data("Cell") => "(cell red true ((as const (Array Bool Int)) 1))".into(),
            _ => self.value(sort),
        }
    }

    /// A constant, a variable that was used before, or a new variable.
    fn leaf(&mut self, sort: &Sort) -> Text {
        let known = Vec::from_iter(
            self.variables.iter().filter(|variable| variable.sort == *sort).map(|variable| variable.name.clone()),
        );
        let reused = match self.rng.choice(known) {
            Some(name) if self.rng.u32(..3) > 0 => Some(name),
            _ => None,
        };
        if self.rng.u32(..4) == 0 {
            return same(self.value(sort));
        }
        match reused {
            Some(name) => same(name),
            None => {
                let (name, value) = (format!("x{}", self.variables.len()), self.value(sort));
                self.variables.push(Variable { name: name.clone(), sort: sort.clone(), value });
                same(name)
            }
        }
    }

    fn application(&mut self, head: &str, sorts: &[&Sort], depth: u32) -> Text {
        apply(head, &Vec::from_iter(sorts.iter().map(|sort| self.term(sort, depth - 1))))
    }

    pub fn term(&mut self, sort: &Sort, depth: u32) -> Text {
        if depth == 0 {
            return self.leaf(sort);
        }
        let (index, slot, cell) = (self.sort(0), Sort::Data("Slot"), Sort::Data("Cell"));
        match (self.rng.u32(..14), sort) {
            (0, _) => self.application("ite", &[&Sort::Bool, sort, sort], depth),
            (1, _) => self.application("select", &[&array(index.clone(), sort.clone()), &index], depth),
            (2, _) => {
                let [subject, first, second] = [&slot, sort, sort].map(|part| self.term(part, depth - 1));
                self.patterns += 1;
                let (held, other) =
                    (apply("(held n t)", &[first]), apply(&format!("rest{}", self.patterns), &[second]));
                apply("match", &[subject, apply("", &[held, other])])
            }
            (3, Sort::Bool) => self.application("lit", &[&cell], depth),
            (4, Sort::Bool) => {
                let test = format!("(_ is {})", self.pick("vacant held lent"));
                self.application(&test, &[&slot], depth)
            }
            (5..=9, Sort::Bool) => {
                let (compared, relation) = (self.sort(2), self.pick("= distinct"));
                self.application(relation, &[&compared, &compared], depth)
            }
            (_, Sort::Bool) => self.comparison(depth),
            (3..=5, Sort::Int) => {
                let subject = self.term(&slot, depth - 1);
                apply("match", &[subject, same("((vacant 3) ((held n t) (+ n (bv2nat t))) ((lent h) 4))".into())])
            }
            (_, Sort::Int) => {
                let width = self.width();
                let vector = self.term(&Sort::Bits(width), depth - 1);
                let (name, for_cvc5) = match self.rng.bool() {
                    true => ("sbv_to_int", signed(&vector.for_cvc5, width)),
                    false => (self.pick("bv2nat ubv_to_int"), format!("(bv2nat {})", vector.for_cvc5)),
                };
                Text { for_cvc5, ..apply(name, &[vector]) }
            }
            (_, Sort::Bits(width)) => self.vector(*width, depth),
            (_, Sort::Array(index, element)) => self.application("store", &[sort, index, element], depth),
            (_, Sort::Data("Hue")) => self.application("hue", &[&cell], depth),
            (3..=7, Sort::Data("Cell")) => self.application("(_ update lit)", &[sort, &Sort::Bool], depth),
            (_, Sort::Data("Cell")) => {
                self.application("cell", &[&Sort::Data("Hue"), &Sort::Bool, &array(Sort::Bool, Sort::Int)], depth)
            }
            (3..=7, Sort::Data(_)) => self.application("(_ update count)", &[sort, &Sort::Int], depth),
            (_, Sort::Data(_)) => self.application("held", &[&Sort::Int, &Sort::Bits(3)], depth),
        }
    }

    fn comparison(&mut self, depth: u32) -> Text {
        let width = self.width();
        let operands = [(); 2].map(|()| self.term(&Sort::Bits(width), depth - 1));
        let name = self.pick("bvule bvult bvuge bvugt bvsle bvslt bvsge bvsgt bvnego bvuaddo bvsaddo bvumulo bvsmulo bvusubo bvssubo bvsdivo");
        if !name.ends_with('o') {
            return apply(name, &operands);
        }

        // The others test for overflow. For cvc5 that is spelt as the exact result lying outside the range.
        let (is_signed, half) = (!name.starts_with("bvu"), 1u128 << (width - 1));
        let [a, b] = operands.each_ref().map(|operand| {
            if is_signed { signed(&operand.for_cvc5, width) } else { format!("(bv2nat {})", operand.for_cvc5) }
        });
        let exact = match &name[3..6] {
            "add" => format!("(+ {a} {b})"),
            "mul" => format!("(* {a} {b})"),
            "sub" => format!("(- {a} {b})"),
            "div" => format!("(ite (= {b} (- 1)) (- {a}) 0)"),
            _ => format!("(- {a})"),
        };
        let (low, high) = if is_signed { (format!("(- {half})"), half - 1) } else { ("0".into(), 2 * half - 1) };
        Text {
            for_cvc5: format!("(not (<= {low} {exact} {high}))"),
            ..apply(name, &operands[..if name == "bvnego" { 1 } else { 2 }])
        }
    }

    fn vector(&mut self, width: u32, depth: u32) -> Text {
        let (whole, part, more) = (&Sort::Bits(width), self.rng.u32(1..=width), self.rng.u32(..6));
        let (head, sorts) = match self.rng.u32(..16) {
            0 => (self.pick("bvnot bvneg").into(), vec![whole.clone()]),
            1 if part < width => ("concat".into(), vec![Sort::Bits(part), Sort::Bits(width - part)]),
            2 | 3 => {
                let low = self.rng.u32(..=more);
                (format!("(_ extract {} {low})", low + width - 1), vec![Sort::Bits(width + more)])
            }
            4 => (format!("(_ {} {})", self.pick("zero_extend sign_extend"), width - part), vec![Sort::Bits(part)]),
            5 => (format!("(_ {} {})", self.pick("rotate_left rotate_right"), part + more), vec![whole.clone()]),
            6 if width.is_multiple_of(part) => (format!("(_ repeat {})", width / part), vec![Sort::Bits(part)]),
            7 => (format!("(_ int2bv {width})"), vec![Sort::Int]),
            8 | 9 if width == 1 => {
                let name = self.pick("bvcomp bvredor bvredand");
                (name.into(), vec![Sort::Bits(more + 1); if name == "bvcomp" { 2 } else { 1 }])
            }
            10 => (self.pick("bvadd bvmul bvand bvor bvxor").into(), vec![whole.clone(); 3]),
            _ => {
                let name = self.pick("bvadd bvsub bvmul bvudiv bvurem bvsdiv bvsrem bvsmod bvand bvor bvxor bvnand bvnor bvxnor bvshl bvlshr bvashr");
                (name.into(), vec![whole.clone(); 2])
            }
        };
        self.application(&head, &Vec::from_iter(&sorts), depth)
    }
}

fn signed(vector: &str, width: u32) -> String {
    format!("(let ((n (bv2nat {vector}))) (ite (< n {}) n (- n {})))", 1u128 << (width - 1), 1u128 << width)
}
