//! Prints the obligations as one standard SMT-LIB script, for a second opinion from any solver.

use std::fmt::Write;

use saddle_ir::certificate::Certificate;
use saddle_ir::smtlib::Printer;

use crate::obligation::Obligation;

/// The certificate is right when every `check-sat` of the script is `unsat`.
pub fn script(obligations: &[Obligation], certificate: &Certificate) -> String {
    let mut text = String::from("; The certificate is right when every check-sat is unsat.\n(set-logic ALL)\n");
    for obligation in obligations {
        // Claims hold names from the input, and a line break in one would end the comment.
        let claim = obligation.claim.replace(|c: char| !c.is_ascii() || c.is_ascii_control(), "?");
        let _ = write!(text, "\n; {claim}\n(push 1)\n");
        let (formula, mut printer) = (obligation.instance(certificate), Printer::default());
        text += &printer.declare_datatypes([formula]);
        text += &printer.declare_measures(formula);
        for variable in formula.free_variables() {
            let _ = writeln!(text, "(declare-const {} {})", printer.symbol(variable), printer.sort(variable.ty()));
        }
        let _ = write!(text, "(assert (not {}))\n(check-sat)\n(pop 1)\n", printer.term(formula));
    }
    text
}
