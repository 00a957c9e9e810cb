//! What a vehicle counts. Results and metrics are both read from here.

crate::counters::counters! {
    Requests "requests" "Requests that the vehicle made.",
    Delivered "delivered" "The vehicle's requests that got their data.",
    Failed "failed" "The vehicle's requests that got no data.",
    Hits "hits" "Requests answered from the store.",
    Misses "misses" "Requests made or received that could not be answered here.",
    OriginRequests "origin_requests" "Requests answered with an object that the vehicle made.",
    Admissions "admissions" "Copies stored.",
    Evictions "evictions" "Copies given up to make room.",
    Contacts "contacts" "Links opened.",
    RequestsRelayed "requests_relayed" "Requests handed whole to another vehicle.",
    DataRelayed "data_relayed" "Data and backups handed whole to another vehicle.",
    DataBytes "data_bytes" "Payload bytes handed whole to another vehicle.",
    CutShort "cut_short" "Transfers lost because the contact ended first.",
    Dropped "dropped" "Carried messages given up because the buffer was full.",
    Expired "expired" "Carried messages that reached the end of their life.",
    Backups "backups" "Backups received as the head of a community.",
    ControlMessages "control_messages" "Greetings, offers and choices sent.",
    ControlBytes "control_bytes" "Bytes of the greetings, offers and choices sent.",
}
