// Rates, from the counts of two surveys a few seconds apart.

const WINDOW_S = 3;

export class Traffic {
  #surveys = [];

  add(status) {
    const survey = { time: status.time_s, routers: new Map(Object.entries(status.routers)) };
    // The clock of a console that has restarted starts again.
    const earlier = this.#surveys.filter(it => it.time < survey.time);
    const start = earlier.findLastIndex(it => it.time <= survey.time - WINDOW_S);
    this.#surveys = [...earlier.slice(Math.max(0, start)), survey];
  }

  router(name) {
    return this.#surveys.at(-1).routers.get(name);
  }

  /** How fast `count` of a router rises. Through a restart it falls, which counts as no rise. */
  rate(name, count) {
    const [first, last] = [this.#surveys[0], this.#surveys.at(-1)];
    const [before, now] = [first, last].map(survey => survey.routers.get(name));
    return before.up && now.up ? Math.max(0, count(now) - count(before)) / (last.time - first.time) || 0 : 0;
  }

  /** Of the latest lookups, or while there are none, of all. */
  hitRatio(name) {
    const [hits, misses] = [it => it.hits, it => it.misses].map(count => this.rate(name, count));
    const all = this.router(name);
    return hits + misses > 0 ? hits / (hits + misses) : all.hits / (all.hits + all.misses);
  }

  /** Its bytes a second, both ways, and its state. */
  link(ends) {
    const toward = (router, peer) => router.links.find(it => it.role === "router" && it.peer === peer);
    const ways = [ends, ends.toReversed()];
    const sides = ways.map(([here, there]) => toward(this.router(here), there));
    const rates = ways.map(([here, there]) => this.rate(here, it => toward(it, there)?.bytes_sent ?? 0));
    return { rate: rates[0] + rates[1], up: sides.every(it => it?.up), impaired: sides.some(it => it?.impaired) };
  }

  /** A count of the links to consumers or to origins, over the whole network, each second. */
  total(role, field) {
    const count = router => router.links.reduce((sum, it) => sum + (it.role === role ? it[field] : 0), 0);
    return [...this.#surveys.at(-1).routers.keys()].reduce((sum, name) => sum + this.rate(name, count), 0);
  }
}
