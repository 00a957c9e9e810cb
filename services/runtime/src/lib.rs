//! What every cacheplane service needs: listening, TLS, health, metrics and clients.
