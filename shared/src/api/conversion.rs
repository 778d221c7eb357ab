//! Macros that write the conversions between a released struct and its counterpart inside the crate.

/// Builds a struct from `source`. The fields before the semicolon are cloned, and those after it are given.
macro_rules! copy_fields {
    ($source:ident => $target:ident { $($same:ident),* ; $($field:ident: $value:expr),* }) => {
        $target { $($same: Clone::clone(&$source.$same),)* $($field: $value,)* }
    };
}

/// Implements `From<&_>` in both directions, for two structs that have the same fields.
macro_rules! convert_both_ways {
    ($released:ty, $inner:ty, |$source:ident| $fields:tt) => {
        impl From<&$inner> for $released {
            fn from($source: &$inner) -> Self {
                copy_fields!($source => Self $fields)
            }
        }

        impl From<&$released> for $inner {
            fn from($source: &$released) -> Self {
                copy_fields!($source => Self $fields)
            }
        }
    };
}
