//! Macros that write the conversions between a released struct and its counterpart inside the crate.

/// Builds a struct from `source`. The fields before the semicolon are cloned, and those after it are given.
macro_rules! copy_fields {
    ($source:ident => $target:ident { $($same:ident),* ; $($field:ident: $value:expr),* }) => {
        $target { $($same: Clone::clone(&$source.$same),)* $($field: $value,)* }
    };
}

/// Implements `From<&_>` in both directions, for two structs that have the same fields.
///
/// The fields after `later` are those that only the inner struct has. They take their default values.
macro_rules! convert_both_ways {
    ($released:ty, $inner:ty, |$source:ident| $fields:tt) => {
        convert_both_ways!($released, $inner, |$source| $fields, $fields);
    };
    ($released:ty, $inner:ty, |$source:ident| { $($fields:tt)* } later $($later:ident),+) => {
        convert_both_ways!($released, $inner, |$source| { $($fields)* }, { $($fields)* $(, $later: Default::default())+ });
    };
    ($released:ty, $inner:ty, |$source:ident| $fields:tt, $inner_fields:tt) => {
        impl From<&$inner> for $released {
            fn from($source: &$inner) -> Self {
                copy_fields!($source => Self $fields)
            }
        }

        impl From<&$released> for $inner {
            fn from($source: &$released) -> Self {
                copy_fields!($source => Self $inner_fields)
            }
        }
    };
}
