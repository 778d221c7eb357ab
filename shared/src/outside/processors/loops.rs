//! Deletes a subject's contacts in Loops, the marketing mail service.

use std::sync::LazyLock;

use async_trait::async_trait;
use reqwest::Method;
use serde_json::json;

use super::adapter::{Adapter, Call};
use super::event::{Event, Outcome};
use crate::base::Result;
use crate::model::{Placeholder, Selector};

pub struct Loops;

#[async_trait]
impl Adapter for Loops {
    fn intent(&self, event: Event) -> Option<&'static str> {
        match event {
            Event::Deleted | Event::Closing | Event::Erased => Some("delete the contact"),
            Event::DayZeroDone | Event::Restored => None,
        }
    }

    fn destroys(&self, _: Event) -> bool {
        true
    }

    fn values(&self, _: Event) -> Option<&Selector> {
        static BY_ADDRESS: LazyLock<Selector> = LazyLock::new(Selector::by_address);
        Some(&BY_ADDRESS)
    }

    async fn act(&self, call: &Call<'_>, _: &mut Outcome) -> Result<&'static str> {
        let identity = &call.notice.identity;
        let is_own = |address: &&str| !call.claimed.contains(&(Placeholder::Email, (*address).to_owned()));
        let addresses = identity.addresses.iter().map(|address| address.trim()).filter(is_own);
        let mut contacts: Vec<_> = addresses.map(|address| json!({"email": address})).collect();
        contacts.push(json!({"userId": identity.subject.id}));
        for contact in contacts {
            let request = call.request(Method::POST, "https://app.loops.so", "/api/v1", &["contacts", "delete"])?;
            let reply = call.send("deleting a Loops contact", request.json(&contact)).await?;
            // Loops reports an unknown contact as a 404 with `success: false`. Any other 404 means a wrong URL.
            if !(reply.status == 404 && reply.json["success"] == false) {
                reply.success()?;
            }
        }
        Ok("contact deleted")
    }
}
