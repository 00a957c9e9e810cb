//! What the page's script asks for. Only the page is promised these paths; programs have gRPC.

use std::cmp::Reverse;
use std::time::{Duration, Instant};

use cacheplane_core::control::Service;
use cacheplane_core::network::RouterId;
use cacheplane_proto::{packet, v1};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Status;

use super::Page;
use crate::{invalid, json, rankings, to_the_end};

const SURVEY_LIFETIME: Duration = Duration::from_millis(300);
/// Of a router's copies, and of its region's ranking.
const ROWS: usize = 50;

#[derive(Deserialize)]
struct Set {
    overrides: Vec<String>,
    reset: bool,
}

#[derive(Deserialize)]
struct Get {
    router: String,
    sid: String,
}

impl Page {
    pub(super) async fn read(&self, path: &str, read_only: Option<&str>) -> Result<Value, Status> {
        let mut routers = self.console.base.network().routers();
        let number = path.strip_prefix("/api/routers/").and_then(|it| it.parse().ok());
        match (path, number.and_then(|number| routers.nth(number))) {
            (_, Some(router)) => self.router(router).await,
            ("/api/network", _) => Ok(self.network(read_only).await),
            ("/api/status", _) => Ok(self.status().await),
            _ => Err(Status::not_found("there is no such page")),
        }
    }

    pub(super) async fn change(&self, path: &str, body: &[u8]) -> Result<Value, Status> {
        let console = self.console.clone();
        let answer = match path {
            "/api/set" => {
                let Set { overrides, reset } = serde_json::from_slice(body).map_err(invalid)?;
                json::set(&to_the_end(console.set(v1::SetRequest { overrides, reset })).await?)
            }
            "/api/fault" => {
                let fault = String::from_utf8(body.to_vec()).map_err(invalid)?;
                json::started(&to_the_end(console.start_fault(fault)).await?)
            }
            "/api/end" => {
                let id = serde_json::from_slice(body).map_err(invalid)?;
                json::ended(&to_the_end(console.end_faults(id)).await?)
            }
            "/api/get" => self.get(serde_json::from_slice(body).map_err(invalid)?).await?,
            _ => return Err(Status::not_found("there is no such change")),
        };
        Ok(answer)
    }

    /// What never changes.
    async fn network(&self, read_only: Option<&str>) -> Value {
        let (base, registry) = (&self.console.base, &self.console.registry);
        let first = base.arrivals().next().and_then(Result::ok);
        json!({
            "map": serde_json::from_str::<Value>(self.console.map().await).ok(),
            "strategies": registry.names().collect::<Value>(),
            "policies": registry.policy_names().collect::<Value>(),
            "sid": first.map(|arrival| arrival.sid.to_string()),
            "read_only": read_only,
        })
    }

    async fn status(&self) -> Value {
        let mut last = self.last_survey.lock().await;
        if let Some((_, survey)) = last.as_ref().filter(|it| it.0.elapsed() < SURVEY_LIFETIME) {
            return survey.clone();
        }
        let (asked, current) = (self.started.elapsed(), self.console.settings.current());
        let (mut survey, settings) =
            (json::survey(&self.console.survey().await), current.experiment.scenario().to_json());
        survey["time_s"] = asked.as_secs_f64().into();
        survey["settings"] = json!({
            "strategy.name": settings["strategy"]["name"],
            "cache.policy": settings["cache"]["policy"],
            "cache.size": settings["cache"]["size"],
            "workload.rate": settings["workload"]["rate"],
        });
        last.insert((Instant::now(), survey)).1.clone()
    }

    /// Its most used copies, and its region's ranking.
    async fn router(&self, router: RouterId) -> Result<Value, Status> {
        let (servers, current) = (&self.console.servers, self.console.settings.current());
        let mut page = self.console.copies(router, v1::ListCopiesRequest::default()).await?;
        page.copies.sort_by_key(|copy| Reverse(copy.hits));
        let copy = |it: &v1::StoredCopy| json!({ "sid": it.key.as_ref().map(|key| &key.sid), "size": it.size, "hits": it.hits });
        let region = current.experiment.regions()[router.index()].clone();
        let nodes = if region.is_some() { servers.of(Service::Popularity) } else { Vec::new() };
        let wanted =
            v1::ListRankingsRequest { region: region.unwrap_or_default(), count: ROWS as u32 };
        let ranked = rankings(&servers.dialer, &nodes, &wanted).await.rankings;
        Ok(json!({
            "copies": page.copies.iter().take(ROWS).map(copy).collect::<Value>(),
            "listed": page.copies.len(),
            "more": page.next.is_some(),
            "rankings": ranked.iter().map(json::ranking).collect::<Value>(),
        }))
    }

    async fn get(&self, Get { router, sid }: Get) -> Result<Value, Status> {
        let key = Some(v1::ObjectKey { sid: sid.clone(), ..Default::default() });
        let request = Some(v1::FetchRequest { key, explain: true });
        let answer = self.console.fetch_at(v1::FetchAtRequest { router, request }).await?;
        Ok(json!({
            "failure": packet::failure(answer.failure).ok().map(|it| it.name()),
            "cache": Some(&answer.cache).filter(|name| !name.is_empty()),
            "hops": answer.hops,
            "path": json::path(answer.explanation.as_ref()),
            "holders": self.console.locate(&sid).await?.routers,
        }))
    }
}
