// Polls status.json, and turns the differences between snapshots into rates.
import { bar, bits, byId, bytes, chart, count, duration, el, figure, percent, pill, seconds, table } from "./view.js";

const span = 60; // seconds that the charts cover
const firstFace = 256; // lower IDs are the forwarder's own
const history = []; // snapshots, oldest first

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const drops = (s) => sum(Object.values(s.forwarding.drops));
const tierTone = (i) => (i < 0 ? "other" : `tier${i % 4}`);

// rate is the growth of a counter per second, up to snapshot i. A counter that
// the earlier snapshot lacks gives 0.
function rate(counter, i = history.length - 1) {
  if (i < 1) return 0;
  const [a, b] = [history[i - 1], history[i]];
  return Math.max(0, (counter(b) - counter(a)) / (b.uptime_s - a.uptime_s) || 0);
}

const series = (name, tone, counter) => ({ name, tone, values: history.slice(1).map((_, i) => rate(counter, i + 1)) });

function showState(text, tone, title = "") {
  const state = Object.assign(byId("state"), { title });
  if (state.textContent !== text) state.textContent = text;
  state.style.setProperty("--tone", `var(--${tone})`);
}

function showSummary(s) {
  document.title = `${s.host} · tierfwd`;
  byId("host").textContent = s.host;
  byId("about").textContent = `policy ${s.policy} · up ${duration(s.uptime_s)} · ${s.version}`;
  if (!s.ready) showState("recovering disks", "warn");
  else if (s.store.tiers.some((t) => t.disk?.fault)) showState("disk offline", "bad");
  else if (s.reload_error) showState("reload refused", "warn", s.reload_error);
  else showState("ready", "good");

  const lookups = (x) => x.store.hits + x.store.misses;
  figure("interest-rate", `${count(rate((x) => x.traffic.in_interests))} /s`);
  figure("sent-rate", bits(8 * rate((x) => x.traffic.out_bytes)));
  figure("hit-ratio", percent(rate((x) => x.store.hits), rate(lookups)));
  figure("pending", count(s.forwarding.pit_entries));
  figure("drop-rate", `${count(rate(drops))} /s`);
  byId("interest-total").textContent = `${s.traffic.in_interests.toLocaleString("en")} in all`;
  byId("sent-total").textContent = `${bytes(s.traffic.out_bytes)} in all`;
  byId("hit-total").textContent = `${percent(s.store.hits, lookups(s))} since the start`;
  byId("drop-total").textContent = `${drops(s).toLocaleString("en")} in all`;
}

function showCharts(s) {
  const ages = history.slice(1).map((x) => s.uptime_s - x.uptime_s);
  chart("throughput", ages, span, [
    series("sent", "sent", (x) => 8 * x.traffic.out_bytes),
    series("received", "received", (x) => 8 * x.traffic.in_bytes),
  ], bits, false);
  chart("hits", ages, span, [
    ...s.store.tiers.map((t, i) => series(t.name, tierTone(i), (x) => x.store.tiers[i].hits)),
    series("miss", "other", (x) => x.store.misses),
  ], (n) => `${count(n)}/s`, true);
}

// wear is what a disk has written, as a pace that compares with a drive's rating.
function wear(s, t, i) {
  const perDay = (86400 * t.disk.written_bytes) / s.uptime_s;
  const latency = (x) => x.store.tiers[i].disk.read_latency;
  const reads = rate((x) => latency(x).count);
  return {
    "Read latency": reads ? seconds(rate((x) => latency(x).sum_s) / reads) : "–",
    Written: bytes(t.disk.written_bytes),
    Amplification: t.disk.write_amplification ? `${t.disk.write_amplification.toFixed(2)} ×` : "–",
    "Wear per day": bytes(perDay),
    "Budget per day": t.disk.write_budget ? bytes(t.disk.write_budget) : "none",
  };
}

function showTiers(s) {
  byId("tiers").replaceChildren(...s.store.tiers.map((t, i) => {
    const facts = { Objects: count(t.objects), Hits: count(t.hits), "Share of Interests": percent(t.hits, s.store.hits + s.store.misses) };
    Object.assign(facts, t.disk ? wear(s, t, i) : {
      Admitted: count(t.admissions), Evicted: count(t.evictions), "Passing Data": bytes(s.store.staged_bytes),
    });
    return el("section", {},
      el("div", { className: "title" },
        el("h2", { className: "dot", tone: tierTone(i), title: t.disk?.path ?? "" }, t.name),
        el("small", {}, `${bytes(t.bytes)} of ${bytes(t.capacity)} · ${percent(t.bytes, t.capacity)}`)),
      bar(t.bytes / t.capacity, tierTone(i)),
      el("dl", {}, ...Object.entries(facts).map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value)))),
      t.disk?.fault ? el("p", { className: "fault" }, `Offline: ${t.disk.fault}`) : "");
  }));
}

function showEstimate(s) {
  const { sampled, hit_ratio, lru } = s.store.estimate;
  const capacity = sum(s.store.tiers.map((t) => t.capacity));
  const rows = sampled ? [
    { name: `${s.policy}, measured`, space: 1, hit_ratio, tone: "good" },
    ...lru.map((e) => ({ ...e, name: "LRU, estimated", tone: "other" })),
  ] : [];
  byId("estimate-note").textContent = sampled ? `recent reads of objects, ${count(Math.round(sampled))} sampled` : "";
  table("estimate", rows, "No object has been read yet.", [
    ["Policy", (r) => r.name, "left"],
    ["Space", (r) => `${r.space} × · ${bytes(r.space * capacity)}`, "left"],
    ["Hits", (r) => percent(r.hit_ratio, 1)],
    ["", (r) => bar(r.hit_ratio, r.tone), "left"],
  ]);
}

function showNeighbors(s) {
  const pace = (n, counter) => rate((x) => x.neighbors.filter((m) => m.face === n.face).map(counter)[0]);
  const tones = { alive: "good", unheard: "other" };
  byId("neighbors-note").textContent = `VIP backlog ${count(s.vip.backlog)} over ${count(s.vip.objects)} objects`;
  table("neighbors", s.neighbors, "No neighbours are configured.", [
    ["URI", (n) => n.uri, "name"],
    ["State", (n) => pill(n.state, tones[n.state] ?? "bad"), "left"],
    ["Backlog", (n) => count(n.backlog)],
    ["VIPs out", (n) => `${count(pace(n, (m) => m.vip.sent))}/s`],
    ["VIPs in", (n) => `${count(pace(n, (m) => m.vip.received))}/s`],
    ["Received", (n) => bits(8 * pace(n, (m) => m.traffic.in_bytes))],
    ["Capacity", (n) => (["configured", "measured"].includes(n.capacity_origin) ? `${bits(8 * n.capacity)}, ${n.capacity_origin}` : "not yet full")],
    ["From its store", (n) => (n.summaries ? `${count(n.detours - n.wrong_guesses)} of ${count(n.detours)}` : "no summary")],
    ["Spilled", (n) => count(n.spills)],
  ]);
}

function showLists(s) {
  const most = Math.max(...s.hottest.map((o) => o.requests));
  const toneOf = (o) => tierTone(s.store.tiers.findIndex((t) => t.name === o.tier));
  table("hottest", s.hottest, "The store has answered no request yet.", [
    ["Name", (o) => o.name.replace(/\/seg=0$/, ""), "name"],
    ["Tier", (o) => Object.assign(pill(o.tier || "passing", toneOf(o)), { title: o.reason }), "left"],
    ["Size", (o) => bytes(o.bytes)],
    ["Score", (o) => String(Number(o.score.toPrecision(3)))],
    ["Reads", (o) => bar(o.requests / most, toneOf(o)), "left"],
  ]);

  const note = (shown, all, which) => (shown < all ? `the ${which} ${shown} of ${all}` : "");
  byId("routes-note").textContent = note(s.routes.length, s.forwarding.routes, "first");
  table("routes", s.routes, "There are no routes.", [
    ["Prefix", (r) => r.prefix, "name"], ["Next hop", (r) => r.via, "left"], ["Origin", (r) => r.origin, "left"], ["Cost", (r) => r.cost],
  ]);

  const pace = (f, field) => bits(8 * rate((x) => x.faces.find((g) => g.id === f.id)?.[field]));
  byId("faces-note").textContent = note(s.faces.length, s.forwarding.faces, "busiest");
  table("faces", s.faces.filter((f) => f.id >= firstFace), "There are no faces.", [
    ["ID", (f) => f.id, "left"],
    ["URI", (f) => f.uri, "name"],
    ["State", (f) => (f.up ? pill(f.local ? "local" : "up", f.local ? "other" : "good") : pill("down", "bad")), "left"],
    ["Interests in", (f) => count(f.in_interests)],
    ["Interests out", (f) => count(f.out_interests)],
    ["Received", (f) => pace(f, "in_bytes")],
    ["Sent", (f) => pace(f, "out_bytes")],
  ]);

  const reasons = Object.entries({ forwarder: s.forwarding.drops, store: s.store.drops, vipd: s.vip.rejected })
    .flatMap(([part, counts]) => Object.entries(counts).map(([reason, n]) => ({ part, reason, n })));
  table("drops", reasons.filter((r) => r.n > 0).sort((a, b) => b.n - a.n), "Nothing has been dropped.", [
    ["Reason", (r) => r.reason, "name"], ["By", (r) => r.part, "left"], ["Count", (r) => count(r.n)],
  ]);
}

async function poll() {
  setTimeout(poll, 1000);
  if (document.hidden) return;
  let s;
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(5000) });
    if (!response.ok) throw new Error(await response.text());
    s = await response.json();
  } catch (error) {
    document.body.classList.add("lost");
    byId("about").textContent = error.message;
    return showState("unreachable", "bad");
  }
  document.body.classList.remove("lost");
  if (history.at(-1)?.started !== s.started) history.length = 0; // a restart resets the counters
  if (history.at(-1)?.uptime_s >= s.uptime_s) return; // a late answer
  history.push(s);
  while (history.length > 1 && s.uptime_s - history[1].uptime_s > span) history.shift();
  for (const show of [showSummary, showCharts, showTiers, showEstimate, showNeighbors, showLists]) show(s);
}

addEventListener("resize", () => history.length && showCharts(history.at(-1)));
poll();
