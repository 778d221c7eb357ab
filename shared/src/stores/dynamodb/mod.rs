//! Tables in DynamoDB.

mod expression;

pub use expression::Aliases;
