//! The Stripe processor against localstripe.

use offramp_tests::*;

use crate::servers::Server;

const KEY: &str = "sk_test_interop";

struct Stripe(Server);

impl Stripe {
    async fn start() -> Self {
        let stripe = Self(Server::localstripe().await);
        let plan = [("id", "team"), ("amount", "4900"), ("currency", "eur"), ("interval", "month"), ("name", "Team")];
        stripe.create("plans", &plan).await;
        stripe
    }

    async fn create(&self, what: &str, form: &[(&str, &str)]) -> String {
        let request = client().post(format!("{}/v1/{what}", self.0.url)).bearer_auth(KEY).form(form);
        send(request).await.expect(200).json()["id"].as_str().unwrap().to_owned()
    }

    async fn get(&self, path: &str) -> Value {
        send(client().get(format!("{}/v1/{path}", self.0.url)).bearer_auth(KEY)).await.expect(200).json()
    }

    /// Gives the user a customer with a card, and this many subscriptions.
    async fn subscribe(&self, app: &TestApp, user: &str, subscriptions: usize) -> String {
        let card = [
            ("card[number]", "4242424242424242"),
            ("card[exp_month]", "12"),
            ("card[exp_year]", "2099"),
            ("card[cvc]", "123"),
        ];
        let customer = self.create("customers", &[("source", &self.create("tokens", &card).await)]).await;
        for _ in 0..subscriptions {
            self.create("subscriptions", &[("customer", &customer), ("items[0][plan]", "team")]).await;
        }
        app.update(&format!("users {user}"), json!({"stripe_customer_id": customer})).await;
        customer
    }

    /// Each subscription's status, and whether it ends with its period.
    async fn standing(&self, customer: &str) -> Vec<Value> {
        let list = self.get(&format!("subscriptions?customer={customer}&status=all&limit=200")).await;
        list["data"].as_array().unwrap().iter().map(|it| json!([it["status"], it["cancel_at_period_end"]])).collect()
    }

    async fn app(&self) -> TestApp {
        example("thirty-day")
            .variable("STRIPE_SECRET_KEY", KEY)
            .endpoint("OFFRAMP_ENDPOINT_STRIPE", &self.0.url)
            .start()
            .await
    }
}

#[tokio::test]
async fn a_stripe_subscription_is_set_to_run_out_taken_back_and_at_last_cancelled() {
    let stripe = Stripe::start().await;
    let app = stripe.app().await;
    let (ana, ben) = (stripe.subscribe(&app, "ana", 1).await, stripe.subscribe(&app, "ben", 1).await);
    let running = [json!(["active", false])];
    assert_eq!(stripe.standing(&ana).await, running);

    app.user("ana").await.delete().await.expect(200);
    assert_eq!(stripe.standing(&ana).await, [json!(["active", true])]);
    app.press(&app.link("ana@example.org", "restore")).await.expect(200);
    assert_eq!(stripe.standing(&ana).await, running);
    app.admin("ana", "erase").await.expect(200);
    assert_eq!(stripe.standing(&ana).await[0][0], "canceled");

    assert_eq!(stripe.get(&format!("customers/{ana}")).await["id"], ana, "Stripe keeps its customer");
    assert_eq!(stripe.standing(&ben).await, running);
}

#[tokio::test]
async fn more_stripe_subscriptions_than_fit_a_page_are_all_cancelled() {
    let stripe = Stripe::start().await;
    let app = stripe.app().await;
    let ana = stripe.subscribe(&app, "ana", 103).await;
    let cancelled = async || stripe.standing(&ana).await.iter().filter(|it| it[0] == "canceled").count();
    assert_eq!(cancelled().await, 0);

    app.cli(&["--yes", "erase", "ana"]).await.expect(0);
    assert_eq!(cancelled().await, 103);
}
