//! Guesses what an attribute, a table or a key prefix holds from its name.

use crate::base::words::words_in;

const PEOPLE: &str = "user uid usr account customer member owner author creator person profile sub subject actor \
    assignee sender recipient  by";
const ABOUT_PEOPLE: &str = "like reaction mention watcher subscriber reader blocked muted with acl from to handle \
    username follower following followee friend participant admin editor viewer reviewer approver inviter invitee \
    voter buyer seller";
const PERSONAL: &str = "name firstname lastname surname username nickname email mail phone mobile address street city \
    zip postcode postal ip birth birthday birthdate dob gender avatar photo picture image bio location lat lng latitude \
    longitude agent device ssn passport iban card password secret";

/// A name that has one of these words, and does not end in `id`, is that of a quantity, as `max_users` is.
const QUANTITIES: &str = "max maximum min minimum num total count per";

/// Returns whether the name refers to a person. `user_id`, `createdBy` and `customers` do, and `user_count` does not.
pub fn means_person(name: &str) -> bool {
    let mut words = words_in(name);
    if words.last().is_some_and(|last| !last.ends_with("id")) && words.iter().any(|word| is_among(word, QUANTITIES)) {
        return false;
    }
    words.pop_if(|word| matches!(word.as_str(), "id" | "ids" | "uuid"));
    words.last().is_some_and(|word| is_among(word.trim_end_matches("id"), PEOPLE) || is_among(word, PEOPLE))
}

/// Returns whether the name hints at people, as `followers`, `reactions` and `to` do. The hint is too weak to draft a
/// dataset from.
pub fn lists_people(name: &str) -> bool {
    words_in(name)
        .iter()
        .rfind(|word| !matches!(word.as_str(), "id" | "ids"))
        .is_some_and(|word| is_among(word, ABOUT_PEOPLE))
}

/// Returns whether the name suggests personal data, as `email`, `billingAddress` and `last_ip` do.
pub fn looks_personal(name: &str) -> bool {
    words_in(name).iter().any(|word| is_among(word, PERSONAL))
}

/// Returns whether a word of `name`, ignoring a final `s` or `id`, is among the space-separated words of `known`.
pub fn has_word(name: &str, known: &str) -> bool {
    let is_known = |word: &str| known.split_whitespace().any(|known| known == word);
    words_in(name)
        .iter()
        .any(|word| [word, word.trim_end_matches('s'), word.trim_end_matches("id")].into_iter().any(is_known))
}

/// Returns whether the last word of `name`, in the singular, is among the space-separated words of `known`.
pub fn ends_in(name: &str, known: &str) -> bool {
    singular(name).rsplit('_').next().is_some_and(|last| is_among(last, known))
}

/// Returns a table's name in the singular, such as `order_line` for `OrderLines`.
pub fn singular(name: &str) -> String {
    const ENDINGS: [(&str, &str); 11] = [
        ("ies", "y"),
        ("sses", "ss"),
        ("tuses", "tus"),
        ("xes", "x"),
        ("ches", "ch"),
        ("shes", "sh"),
        ("people", "person"),
        ("ss", "ss"),
        ("us", "us"),
        ("is", "is"),
        ("s", ""),
    ];
    let name = words_in(name).join("_");
    ENDINGS.iter().find_map(|(plural, one)| Some(format!("{}{one}", name.strip_suffix(plural)?))).unwrap_or(name)
}

pub(super) fn is_among(word: &str, known: &str) -> bool {
    known.split_whitespace().any(|known| known == word || Some(known) == word.strip_suffix('s'))
}
