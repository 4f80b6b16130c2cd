//! Compiles Horn clauses into the rules of a logic program, whose variables are numbered.
//!
//! An equation between constructor terms becomes a unification, and so does a test for a constructor. Any other literal
//! becomes a *test*, which waits until its variables have values.

use saddle_ir::theory::{Datatype, Interned, Operator, Theories};
use saddle_ir::{Kind, Set, Sort, Term, Var};
use saddle_smt::Stop;
use saddle_smt::spacer::{Atom, Clause, System};

/// Goals are trees, so a formula with much sharing may grow. This is the most goals and patterns of a program.
const SIZE_LIMIT: usize = 200_000;

pub struct Program {
    /// For each relation, the rules that derive it. The last entry has those that derive false.
    pub rules: Vec<Vec<CompiledRule>>,
}

pub struct CompiledRule {
    /// The first of them are the parameters of the head.
    pub variable_count: usize,
    pub body: Subgoal,
}

pub enum TermPattern {
    Variable(usize),
    /// A constant whose sort is no datatype.
    Constant(Term),
    Constructed(Operator, Vec<TermPattern>),
}

pub enum Subgoal {
    All(Vec<Subgoal>),
    Any(Vec<Subgoal>),
    Unify(TermPattern, TermPattern),
    Call(usize, Vec<TermPattern>),
    Test(Test),
}

pub struct Test {
    pub literal: Term,
    pub variables: Vec<TestVariable>,
}

pub struct TestVariable {
    pub variable: Var,
    pub number: usize,
    /// Its value in terms of the others, if the literal is an equation that gives one.
    pub solution: Option<Term>,
}

impl Program {
    pub fn new(system: &System) -> Result<Program, Stop> {
        let mut rules: Vec<Vec<CompiledRule>> = (0..=system.relations.len()).map(|_| Vec::new()).collect();
        let mut size = 0;
        for clause in &system.clauses {
            let relation = clause.head.as_ref().map_or(system.relations.len(), |head| head.relation);
            // With a rule for each case, the search sees when only one of them fits.
            for case in clause.constraint.disjuncts() {
                let mut compiler = RuleCompiler { system, variables: Set::default(), equations: Vec::new(), size };
                rules[relation].push(compiler.rule(clause, case)?);
                size = compiler.size;
            }
        }
        Ok(Program { rules })
    }
}

struct RuleCompiler<'a> {
    system: &'a System,
    /// A variable's number is its position here.
    variables: Set<Var>,
    /// The tests that define the variables which stand for terms that are no patterns.
    equations: Vec<Subgoal>,
    /// The number of goals and patterns so far.
    size: usize,
}

impl RuleCompiler<'_> {
    /// The rule of a clause whose head has the parameters as its arguments, under one case of its constraint.
    fn rule(&mut self, clause: &Clause, case: Term) -> Result<CompiledRule, Stop> {
        if let Some(head) = &clause.head {
            self.variables.extend(&self.system.relations[head.relation]);
        }
        let mut goals = vec![self.goal(case)?];
        for atom in &clause.body {
            goals.push(self.call(atom)?);
        }
        goals.append(&mut self.equations);
        Ok(CompiledRule { variable_count: self.variables.len(), body: Subgoal::All(goals) })
    }

    fn grow(&mut self) -> Result<(), Stop> {
        self.size += 1;
        if self.size > SIZE_LIMIT { Err(Stop::gave_up("the clauses are too large")) } else { Ok(()) }
    }

    fn call(&mut self, atom: &Atom) -> Result<Subgoal, Stop> {
        let sorts = self.system.relations[atom.relation].iter().map(|parameter| parameter.ty());
        Ok(Subgoal::Call(atom.relation, self.patterns(&atom.arguments, sorts)?))
    }

    fn goal(&mut self, formula: Term) -> Result<Subgoal, Stop> {
        self.grow()?;
        Ok(match (formula.top(), (!formula).top()) {
            (Kind::And(_) | Kind::Bool(true), _) => Subgoal::All(self.goals(formula.conjuncts())?),
            (Kind::Or(_) | Kind::Bool(false), _) => Subgoal::Any(self.goals(formula.disjuncts())?),
            (Kind::Apply(Operator::Is(datatype, case), value), _) => self.is_case(value[0], *datatype, *case)?,
            (_, Kind::Apply(Operator::Is(datatype, case), value)) => self.is_other_case(value[0], *datatype, *case)?,
            (Kind::Apply(Operator::Same, sides), _) => self.unify(sides[0], sides[1])?,
            (_, Kind::Apply(Operator::Same, sides)) => match (as_nullary(sides[0]), as_nullary(sides[1])) {
                (Some((datatype, case)), _) => self.is_other_case(sides[1], datatype, case)?,
                (_, Some((datatype, case))) => self.is_other_case(sides[0], datatype, case)?,
                _ => self.test(formula),
            },
            _ => match formula.definition(|_| true) {
                Some((variable, value)) if value.as_var().is_some() && value.ty() == variable.ty() => {
                    self.unify(variable.term(), value)?
                }
                Some((variable, value)) if value.is_constant() => self.unify(variable.term(), value)?,
                _ => self.test(formula),
            },
        })
    }

    fn goals(&mut self, formulas: Vec<Term>) -> Result<Vec<Subgoal>, Stop> {
        formulas.into_iter().map(|formula| self.goal(formula)).collect()
    }

    fn unify(&mut self, a: Term, b: Term) -> Result<Subgoal, Stop> {
        Ok(Subgoal::Unify(self.pattern(a, a.ty())?, self.pattern(b, a.ty())?))
    }

    fn is_case(&mut self, value: Term, datatype: Interned<Datatype>, case: usize) -> Result<Subgoal, Stop> {
        let fields = datatype.constructors[case].fields.iter().map(|(_, sort)| Var::fresh("field", *sort).term());
        self.unify(value, Operator::Construct(datatype, case).of(fields))
    }

    fn is_other_case(&mut self, value: Term, datatype: Interned<Datatype>, case: usize) -> Result<Subgoal, Stop> {
        let others = (0..datatype.constructors.len()).filter(|other| *other != case);
        Ok(Subgoal::Any(others.map(|other| self.is_case(value, datatype, other)).collect::<Result<_, _>>()?))
    }

    fn test(&mut self, literal: Term) -> Subgoal {
        let mut variables = Vec::new();
        for variable in literal.free_variables() {
            let solution = literal.definition(|other| other == variable).map(|(_, value)| value);
            variables.push(TestVariable { variable, number: self.variables.insert_full(variable).0, solution });
        }
        Subgoal::Test(Test { literal, variables })
    }

    fn patterns(&mut self, terms: &[Term], sorts: impl Iterator<Item = Sort>) -> Result<Vec<TermPattern>, Stop> {
        terms.iter().zip(sorts).map(|(term, sort)| self.pattern(*term, sort)).collect()
    }

    /// The pattern of a term that stands where one of `sort` is expected.
    fn pattern(&mut self, term: Term, sort: Sort) -> Result<TermPattern, Stop> {
        self.grow()?;
        Ok(match (term.as_var(), term.top()) {
            (Some(variable), _) if variable.ty() == sort => {
                TermPattern::Variable(self.variables.insert_full(variable).0)
            }
            (_, Kind::Apply(constructor @ Operator::Construct(datatype, case), fields)) => {
                let sorts = datatype.constructors[*case].fields.iter().map(|(_, sort)| *sort);
                TermPattern::Constructed(*constructor, self.patterns(fields, sorts)?)
            }
            _ if term.is_constant() && !sort.theories().contains(Theories::ARRAYS) => TermPattern::Constant(term),
            _ => {
                let variable = Var::fresh("value", sort);
                let equation = self.test(variable.term().equals(term));
                self.equations.push(equation);
                TermPattern::Variable(self.variables.insert_full(variable).0)
            }
        })
    }
}

/// The datatype and the position of a constructor without fields.
fn as_nullary(term: Term) -> Option<(Interned<Datatype>, usize)> {
    match term.top() {
        Kind::Apply(Operator::Construct(datatype, case), fields) if fields.is_empty() => Some((*datatype, *case)),
        _ => None,
    }
}
