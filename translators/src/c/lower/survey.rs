//! What must be known of the whole program before any of it is lowered.

use lang_c::ast::{
    CallExpression, Declarator, DeclaratorKind, Expression, ExternalDeclaration, FunctionDefinition, TranslationUnit,
    UnaryOperator,
};
use lang_c::span::Span;
use lang_c::visit::{self, Visit};
use saddle_ir::{Map, Set};

#[derive(Default)]
pub struct Survey<'a> {
    pub definitions: Map<&'a str, &'a FunctionDefinition>,
    /// The names that stand under `&`. Variables of these names live in memory.
    pub addressed: Set<&'a str>,
    /// The same for each function alone, which is enough for its locals.
    pub addressed_in: Map<&'a str, Set<&'a str>>,
    /// The names that occur other than as the function of a call.
    pub mentioned: Set<&'a str>,
}

impl<'a> Survey<'a> {
    pub fn of(unit: &'a TranslationUnit) -> Survey<'a> {
        let mut survey = Survey::default();
        for item in &unit.0 {
            let mut own = Survey::default();
            own.visit_external_declaration(&item.node, &item.span);
            survey.addressed.extend(&own.addressed);
            survey.mentioned.extend(own.mentioned);
            if let ExternalDeclaration::FunctionDefinition(definition) = &item.node {
                let name = declared_name(&definition.node.declarator.node);
                survey.definitions.insert(name, &definition.node);
                survey.addressed_in.insert(name, own.addressed);
            }
        }
        survey
    }
}

/// Empty for an abstract declarator.
pub fn declared_name(declarator: &Declarator) -> &str {
    match &declarator.kind.node {
        DeclaratorKind::Abstract => "",
        DeclaratorKind::Identifier(identifier) => &identifier.node.name,
        DeclaratorKind::Declarator(inner) => declared_name(&inner.node),
    }
}

pub fn identifier(expression: &Expression) -> Option<&str> {
    if let Expression::Identifier(identifier) = expression { Some(&identifier.node.name) } else { None }
}

impl<'a> Visit<'a> for Survey<'a> {
    fn visit_expression(&mut self, expression: &'a Expression, span: &'a Span) {
        self.mentioned.extend(identifier(expression));
        if let Expression::UnaryOperator(unary) = expression
            && unary.node.operator.node == UnaryOperator::Address
        {
            self.addressed.extend(identifier(&unary.node.operand.node));
        }
        visit::visit_expression(self, expression, span);
    }

    fn visit_call_expression(&mut self, call: &'a CallExpression, _: &'a Span) {
        let callee = identifier(&call.callee.node).is_none().then_some(&*call.callee);
        callee.into_iter().chain(&call.arguments).for_each(|part| self.visit_expression(&part.node, &part.span));
    }
}
