-- Energies are watt-hours. Prices are per MWh, to six decimals. Amounts are in 1e-12 currency
-- units, held as text because they can pass 64 bits. Instants are seconds since the Unix epoch.

CREATE TABLE facts (  -- what is fixed for the run, and the latest live snapshot; values are JSON
    key TEXT PRIMARY KEY,
    value TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE agents (
    name TEXT PRIMARY KEY,
    bus INTEGER NOT NULL,
    import_limit_kw REAL NOT NULL,
    export_limit_kw REAL NOT NULL,
    scale INTEGER NOT NULL,
    members INTEGER NOT NULL,
    capacity_kwh REAL NOT NULL,
    revoked INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;

CREATE TABLE presence (  -- the latest word from each agent
    agent TEXT PRIMARY KEY,
    online INTEGER NOT NULL,
    state_of_charge REAL,
    faults TEXT NOT NULL,  -- a JSON list
    last_bid INTEGER,
    last_reading INTEGER
) WITHOUT ROWID;

CREATE TABLE intervals (
    number INTEGER PRIMARY KEY,
    start INTEGER NOT NULL,
    slot INTEGER NOT NULL,
    state TEXT NOT NULL CHECK (state IN ('cleared', 'down', 'paused', 'failed')),
    shock TEXT,  -- the kind that was announced
    generation_cost REAL,
    rent_pico TEXT,
    solver TEXT,
    fallback INTEGER
);

CREATE TABLE rounds (
    interval INTEGER NOT NULL,
    round INTEGER NOT NULL,
    bids INTEGER NOT NULL,
    bids_missing INTEGER NOT NULL,
    gate_seconds REAL NOT NULL,
    clearing_seconds REAL NOT NULL,
    record TEXT NOT NULL,  -- the mechanism's own account, as JSON
    PRIMARY KEY (interval, round)
);

CREATE TABLE prices (
    interval INTEGER NOT NULL,
    bus INTEGER NOT NULL,
    lmp REAL NOT NULL,
    congestion REAL NOT NULL,
    scarcity INTEGER NOT NULL,
    demand_mw REAL NOT NULL,
    PRIMARY KEY (interval, bus)
) WITHOUT ROWID;

CREATE TABLE positions (
    interval INTEGER NOT NULL,
    agent TEXT NOT NULL,
    bus INTEGER NOT NULL,
    scale INTEGER NOT NULL,
    award_wh INTEGER NOT NULL,  -- after scale
    amount_pico TEXT NOT NULL,
    short_price REAL NOT NULL,
    long_price REAL NOT NULL,
    bid BLOB,  -- the last round's, as on the wire; NULL if it was missing
    PRIMARY KEY (interval, agent)
);
CREATE INDEX positions_by_agent ON positions (agent, interval);

CREATE TABLE counterparties (
    interval INTEGER NOT NULL,
    name TEXT NOT NULL,
    bus INTEGER NOT NULL,
    energy_wh INTEGER NOT NULL,
    amount_pico TEXT NOT NULL
);
CREATE INDEX counterparties_by_interval ON counterparties (interval);

CREATE TABLE readings (
    interval INTEGER NOT NULL,
    agent TEXT NOT NULL,
    energy_wh INTEGER NOT NULL,  -- before scale
    estimated INTEGER NOT NULL,
    state_of_charge REAL,
    belief_error REAL,
    PRIMARY KEY (interval, agent)
) WITHOUT ROWID;
CREATE INDEX readings_by_agent ON readings (agent, interval);

CREATE TABLE refusals (
    code TEXT PRIMARY KEY,
    count INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE actions (  -- what people asked of the market
    id INTEGER PRIMARY KEY,
    asked_at REAL NOT NULL,
    source TEXT NOT NULL,
    kind TEXT NOT NULL CHECK (kind IN ('shock', 'pause', 'resume')),
    shock TEXT,
    intervals INTEGER,
    first_interval INTEGER  -- from which it holds; NULL until the market has taken it
);

CREATE TABLE checkpoint (  -- one row: where to resume
    id INTEGER PRIMARY KEY CHECK (id = 1),
    interval INTEGER NOT NULL,
    round INTEGER NOT NULL,
    priced INTEGER,
    mechanism BLOB NOT NULL,  -- MessagePack
    results BLOB NOT NULL  -- MessagePack: the retained topics and payloads, to publish again
);
