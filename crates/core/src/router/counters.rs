//! What a router counts. Results and metrics are both read from here.

crate::counters::counters! {
    ConsumerRequests "consumer_requests" "Requests received straight from consumers.",
    Addressed "addressed" "Consumers' requests that were answered with data.",
    UncachedHops "uncached_hops" "Hops that those requests would have taken without any cache.",
    Hits "hits" "Lookups that found a copy in the store.",
    Misses "misses" "Lookups that found no copy in the store.",
    Aggregated "aggregated" "Requests that joined a pending one.",
    Forwarded "forwarded" "Requests sent upstream, to a router or an origin.",
    OriginRequests "origin_requests" "Requests sent to an origin.",
    Refused "refused" "Requests that ended here with an error, or passed one on.",
    Admissions "admissions" "Copies stored.",
    Evictions "evictions" "Copies given up to make room.",
    DataBytes "data_bytes" "Payload bytes sent downstream.",
    DeliveredBytes "delivered_bytes" "Payload bytes sent to consumers.",
    DeliveredByteHops "delivered_byte_hops" "Bytes sent to consumers, each times the links that it crossed.",
    UncachedByteHops "uncached_byte_hops" "Bytes sent to consumers, each times the links from its origin.",
    StoredByteSeconds "stored_byte_seconds" "Payload bytes in the store, each times its seconds there.",
    ForecastsUsed "forecasts_used" "Decisions on storing that were made by a forecast.",
    DiscoveryHits "discovery_hits" "Requests sent towards a router's copy that found one here.",
    DiscoveryMisses "discovery_misses" "Requests sent to this router for a copy that it did not have.",
    PlansApplied "plans_applied" "Plans that the router took.",
    PlansRejected "plans_rejected" "Plans that the router did not take.",
    Unsolicited "unsolicited" "Data and refusals dropped because no request was waiting for them.",
    Corrupt "corrupt" "Data and copies dropped because they did not match the published digest or the time asked for.",
    ResolverFallbacks "resolver_fallbacks" "Requests failed because no resolver could be asked.",
    PopularityFallbacks "popularity_fallbacks" "Requests left unranked because the ranking had expired.",
    CssFallbacks "css_fallbacks" "Summaries computed here because the CSS service was down or late.",
    DuplicateRequests "duplicate_requests" "Flooded requests dropped because they had been here before.",
    DuplicateData "duplicate_data" "Data for a flooded request, dropped because other data came first.",
    HitBytes "hit_bytes" "Payload bytes served from the store.",
}

impl Counters {
    /// Request packets on the links of this router that lead away from consumers, theirs included.
    pub fn request_packets(&self) -> u64 {
        self[Counter::ConsumerRequests] + self[Counter::Forwarded]
    }

    /// Times that the router did without a control service.
    pub fn fallbacks(&self) -> u64 {
        use Counter::{CssFallbacks, PopularityFallbacks, ResolverFallbacks};
        self[ResolverFallbacks] + self[PopularityFallbacks] + self[CssFallbacks]
    }
}
