//! A builder for the body of a function that a pass makes: it adds locals, instructions and blocks at a current
//! position.

use std::sync::Arc;

use saddle_c_program::{
    BlockId, Body, Exit, Expr, Function, FunctionId, Instruction, Line, Listing, Local, Operation, Place, Program,
    Reason, Type, mark_locals, validate,
};
use saddle_ir::Set;

pub struct Writer {
    pub body: Body,
    pub current: BlockId,
    pub line: Line,
}

impl Writer {
    pub fn new(line: Line) -> Writer {
        let mut body = Body::default();
        Writer { current: body.add_block(line), body, line }
    }

    pub fn local(&mut self, name: &str, ty: &Type) -> Place {
        let local = self.body.locals.push(Local::new(name, ty, self.line));
        self.body.place(local)
    }

    /// A new ghost that holds a value.
    pub fn ghost(&mut self, value: Expr) -> Place {
        let local = self.body.locals.push(Local { is_ghost: true, ..Local::new("term", &value.ty, self.line) });
        let place = self.body.place(local);
        self.assign(&place, value);
        place
    }

    pub fn emit(&mut self, operation: Operation) {
        self.body.blocks[self.current].instructions.push(Instruction { operation, line: self.line });
    }

    pub fn assign(&mut self, place: &Place, value: Expr) {
        self.emit(Operation::Assign(place.clone(), value.cast(&place.ty)));
    }

    pub fn read(&self, place: &Place) -> Expr {
        place.clone().read(self.line)
    }

    pub fn integer(&self, value: i64, ty: &Type) -> Expr {
        Expr::integer(value, ty, self.line)
    }

    /// A new local that gets any value.
    pub fn any(&mut self, name: &str, ty: &Type, reason: Reason) -> Expr {
        let place = self.local(name, ty);
        self.emit(Operation::Havoc(place.clone(), reason));
        self.read(&place)
    }

    /// A test that may go either way.
    pub fn either_way(&mut self) -> Expr {
        self.any("way", &Type::INT, Reason::Choice)
            .binary(saddle_c_program::Operator::Greater, self.integer(0, &Type::INT))
    }

    pub fn block(&mut self) -> BlockId {
        self.body.add_block(self.line)
    }

    pub fn set_exit(&mut self, exit: Exit) {
        let block = &mut self.body.blocks[self.current];
        (block.exit, block.exit_line) = (exit, self.line);
    }

    /// Closes the current block, and goes on in `next`.
    pub fn close(&mut self, exit: Exit, next: BlockId) {
        self.set_exit(exit);
        self.current = next;
    }

    /// Writes what happens only if a test holds. That may end its last block with an exit of its own.
    pub fn when(&mut self, condition: Expr, write: impl FnOnce(&mut Writer) -> Option<Exit>) {
        let (then, otherwise) = (self.block(), self.block());
        self.close(Exit::Branch { condition, then, otherwise }, then);
        let exit = write(self).unwrap_or(Exit::Goto(otherwise));
        self.close(exit, otherwise);
    }

    /// Adds the body to a program, as a function that returns nothing. `pass` names the result in the log.
    pub fn finish(mut self, program: &mut Program, like: &Function, pass: &str) -> FunctionId {
        mark_locals(&mut self.body);
        let parameters = Some(self.body.parameters.iter().map(|id| self.body.locals[*id].ty.clone()).collect());
        let function =
            Function { parameters, body: Some(self.body), ..Function::new(&like.name, &Type::Void, like.line) };
        let id = program.functions.push(Arc::new(function));
        debug_assert_eq!(validate(program, id), Ok(()));
        log::debug!("after the pass `{pass}`:\n{}", Listing::new(program, Set::from_iter([id])).text);
        id
    }
}
