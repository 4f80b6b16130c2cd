//! A function that a SyGuS problem asks for, as `synth-fun` or `synth-inv` declares it.

use saddle_ir::{Sort, Term, Var};

use super::grammar::{Signature, WrittenGrammar};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::Terms;

/// The operators that a solution without a grammar may be printed with.
const OPERATORS: &str = "true false not and or ite = < <= + - * / div mod to_int to_real bvadd bvmul bvudiv bvurem \
    bvsdiv bvsrem bvsmod bvnot bvand bvor bvxor bvshl bvlshr bvashr concat bvule bvsle bv2nat";

pub struct Function {
    pub name: String,
    /// The name as the file spells it.
    pub symbol: String,
    pub parameters: Vec<Var>,
    /// The parameters as the file spells them.
    pub parameter_symbols: Vec<String>,
    /// The variable that stands for the function's result.
    pub value: Var,
    pub grammar: Option<WrittenGrammar>,
    /// The operators to which the file has given another meaning by this point.
    pub hidden_operators: Vec<&'static str>,
}

impl Function {
    /// Reads a signature, and its grammar if it has one. The name is not declared yet.
    pub fn read(terms: &mut Terms, symbol: &Sexp, list: &Sexp, sort: Sort, rules: &[Sexp]) -> Result<Function, Error> {
        let (name, parameters) = (symbol.expect_symbol("a name")?, terms.parameters(list)?);
        let symbols: Vec<Sexp> =
            list.list().into_iter().flatten().filter_map(|pair| pair.list()?.first().cloned()).collect();
        let grammar =
            WrittenGrammar::read(rules, Signature { parameters: &parameters, symbols: &symbols, sort }, terms)?;
        let is_parameter = |operator: &str| parameters.iter().any(|parameter| parameter.name() == operator);
        let is_hidden = |operator: &&str| terms.is_declared(operator) || *operator == name || is_parameter(operator);
        let hidden_operators = OPERATORS.split(' ').filter(is_hidden).collect();
        let value = terms.variable(name, sort);
        Ok(Function {
            name: name.to_owned(),
            symbol: symbol.to_string(),
            parameters,
            parameter_symbols: symbols.iter().map(Sexp::to_string).collect(),
            value,
            grammar,
            hidden_operators,
        })
    }

    /// A term over the parameters, with these arguments put in for them.
    pub fn at(&self, term: Term, arguments: &[Term]) -> Term {
        term.substitute(self.parameters.iter().copied().zip(arguments.iter().copied()))
    }
}
