// Opens a series, a group or the total, from the address or the search. The data's text is never markup.
"use strict";

const byId = (id) => document.getElementById(id);
const parsed = (id) => JSON.parse(byId(id).textContent);
const { axes, additive, outlooks, ledByFirst } = parsed("index");
const KINDS = { total: "The total", group: "Group", series: "Series" };
const MOST_MATCHES = 50;
const HINT = TOUCH ? "Tap the chart for its values." : "Drag across the chart to zoom, and double-click to go back.";
let charts, cursor, openPlace;

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function fill(id, children, box = byId(id)) {
  box.replaceChildren(...children);
  byId(id).hidden = !children.length;
}

function key(colour, kind = "") {
  const mark = element("span", { className: `key ${kind}` });
  mark.style.color = colour;
  return mark;
}

const address = ({ kind, name }) => `#${kind}=${encodeURIComponent(name)}`;

function open(place) {
  const outlook = outlooks[place], entry = parsed(`entry-${place}`), axis = axes[entry.axis];
  openPlace = place;
  byId("kind").textContent = entry.actual ? "The latest test" : KINDS[outlook.kind];
  byId("name").textContent = outlook.label ?? outlook.name;
  byId("back").hidden = !place || outlooks[0].kind !== "total";
  byId("readout").textContent = HINT;
  const atTheTop = !place && ledByFirst;
  fill("headlines", (atTheTop ? [] : entry.headlines).map(([label, value, detail]) =>
    element("div", {}, element("dt", {}, label), element("dd", { className: "value" }, value), element("dd", {}, detail))));
  fill("reasons", entry.reasons.map((reason) => element("li", {}, reason)));
  showMembers(entry.members.map((member) => outlooks[member]));
  showCauses(entry);
  showNumbers(entry, axis);

  document.querySelectorAll("#plan .chart").forEach((chart) => Plotly.purge(chart));
  const plans = entry.plan.map(() => element("div", { className: "chart" }));
  fill("plan", entry.plan.flatMap(({ name }, row) => [element("h4", {}, name), plans[row]]), byId("plan-charts"));
  byId("plan-note").textContent = entry.planNote;

  charts = new Charts(entry, axis, { main: byId("chart"), plans, causes: byId("cause-chart") });
  cursor = charts.past - 1;
  fill("legend", [
    ...charts.lines.map(({ name, colour, dash }) => element("li", {}, key(colour, dash), name)),
    ...charts.bands.map(({ name, colour }) => element("li", {}, key(colour, "band"), name)),
  ]);
}

function showMembers(members) {
  const item = (member) =>
    element("li", {}, element("a", { href: address(member) }, member.name), element("small", {}, member.summary));
  fill("members", members.map(item), document.querySelector("#members ul"));
  document.querySelector("#members summary").textContent = `Its series (${members.length})`;
}

function showCauses({ causes, causeDecimals, whole }) {
  const row = (amount, ...label) =>
    element("tr", {}, element("th", { scope: "row" }, ...label), element("td", {}, amount));
  const rows = causes.map(({ name, amount }, place) => {
    const text = formatted(amount, causeDecimals);
    return place ? row(`${amount > 0 ? "+" : ""}${text}`, key(causeColour(place - 1), "band"), name) : row(text, name);
  });
  if (rows.length) rows.push(row(formatted(whole, causeDecimals), additive ? "Expected total" : "Expected average"));
  fill("causes", rows, byId("cause-table"));
}

function showNumbers(entry, axis) {
  const [low, , median, , high] = entry.quantiles;
  const amounts = [
    ["Expected", entry.mean], ["Low (5%)", low], ["Median", median], ["High (95%)", high],
    ["What happened", entry.actual], ["A year before", entry.lastYear],
    ...entry.causes.map(({ name, values }, place) => [place ? `From ${name}` : name, values]),
  ];
  const columns = [
    ["When", axis.labels],
    ...amounts.filter(([, values]) => values).map(([name, values]) => [name, values.map((x) => formatted(x, entry.decimals))]),
    ...entry.plan.map(({ name, values }) => [`Planned ${name}`, values.slice(-entry.mean.length).map((x) => x ?? "–")]),
  ];
  const row = (step) => element("tr", {}, ...columns.map(([, cells]) => element("td", {}, cells[step])));
  document.querySelector("#numbers table").replaceChildren(
    element("thead", {}, element("tr", {}, ...columns.map(([name]) => element("th", { scope: "col" }, name)))),
    element("tbody", {}, ...axis.labels.map((_, step) => row(step))),
  );
}

/** The place of what the address names, as in #series=north/tea, or -1. */
function addressed() {
  const [[kind, name] = []] = new URLSearchParams(location.hash.slice(1));
  return outlooks.findIndex((outlook) => outlook.kind === kind && outlook.name === name);
}

function follow() {
  const place = location.hash ? addressed() : 0;
  if (place < 0) return;
  if (place !== openPlace) open(place);
  if (!location.hash) return;
  byId("forecast").scrollIntoView();
  byId("name").focus({ preventScroll: true });
}

function startSearch() {
  const input = byId("search"), list = byId("matches");
  const plain = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const names = outlooks.map(({ name }) => plain(name));
  let matches = [], active = 0;

  function expand(expanded) {
    byId("popup").hidden = !expanded;
    input.setAttribute("aria-expanded", expanded);
  }
  function activate(place) {
    active = (place + matches.length) % matches.length;
    [...list.children].forEach((option, row) => option.setAttribute("aria-selected", row === active));
    input.setAttribute("aria-activedescendant", list.children[active]?.id ?? "");
    list.children[active]?.scrollIntoView({ block: "nearest" });
  }
  function search() {
    const query = plain(input.value).trim(), words = query.split(/\s+/);
    const isWord = (word, place) => names[place].split(/[^\p{L}\p{N}]+/u).includes(word);
    const tests = [
      (place) => outlooks[place].name === input.value,
      (place) => names[place] === query,
      (place) => words.every((word) => isWord(word, place)),
      (place) => names[place].startsWith(query),
      () => true,
    ];
    const all = [...names.keys()].filter((place) => words.every((word) => names[place].includes(word)));
    const ranks = new Map(all.map((place) => [place, tests.findIndex((test) => test(place))]));
    matches = all.sort((a, b) => ranks.get(a) - ranks.get(b)).slice(0, MOST_MATCHES).map((place) => outlooks[place]);
    list.replaceChildren(...matches.map((outlook, row) => {
      const remark = [outlook.kind === "group" && "group", outlook.flagged && "needs a look", outlook.summary];
      const small = element("small", {}, remark.filter(Boolean).join(" · "));
      const option = element("li", { id: `match-${row}`, onclick: () => choose(outlook) }, element("span", {}, outlook.name), small);
      option.setAttribute("role", "option");
      return option;
    }));
    const count = all.length > matches.length ? `The first ${matches.length} of ${formatted(all.length, 0)}` : all.length;
    byId("match-count").textContent = all.length ? `${count} match${all.length > 1 ? "es" : ""}` : "Nothing on this page has that name.";
    expand(true);
    activate(0);
  }
  function choose(outlook) {
    input.value = "";
    expand(false);
    location.hash = address(outlook);
    follow();
  }

  input.addEventListener("input", search);
  input.addEventListener("click", search);
  input.addEventListener("blur", () => expand(false));
  byId("popup").addEventListener("mousedown", (event) => event.preventDefault()); // which would close it first
  input.addEventListener("keydown", (event) => {
    const closed = byId("popup").hidden, stride = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (stride) closed ? search() : activate(active + stride);
    else if (event.key === "Enter" && !closed && matches.length) choose(matches[active]);
    else if (event.key === "Escape") expand(false);
    else return;
    event.preventDefault();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target === input || outlooks.length < 2) return;
    event.preventDefault();
    input.focus();
  });
}

function startControls() {
  const chart = byId("chart");
  for (const button of document.querySelectorAll("[data-move]")) button.onclick = () => charts.move(button.dataset.move);
  chart.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) charts.dragged(change["xaxis.range[0]"], change["xaxis.range[1]"]);
  });
  chart.on("plotly_doubleclick", () => charts.reset());
  chart.addEventListener("blur", () => Plotly.Fx.unhover(chart));
  chart.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: cursor - 1, ArrowRight: cursor + 1, Home: 0, End: charts.last }[event.key];
    const zoom = { "+": "in", "=": "in", "-": "out" }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || (step === undefined && !zoom)) return;
    event.preventDefault();
    if (zoom) return charts.move(zoom);
    cursor = Math.min(Math.max(step, 0), charts.last);
    byId("readout").textContent = charts.read(cursor);
  });
  for (const button of document.querySelectorAll(".more")) {
    const label = button.textContent;
    button.onclick = () => {
      const folded = byId(button.getAttribute("aria-controls")).classList.toggle("folded");
      button.textContent = folded ? label : "Show fewer";
      button.setAttribute("aria-expanded", !folded);
    };
  }
  let width = chart.clientWidth;
  addEventListener("resize", () => {
    if (width !== chart.clientWidth && !matchMedia("print").matches) charts.draw();
    width = chart.clientWidth;
  });
  addEventListener("beforeprint", () => charts.draw(PRINT_WIDTH));
  addEventListener("afterprint", () => charts.draw());
  addEventListener("hashchange", follow);
  // A link to what is already in the address fires no event.
  document.addEventListener("click", ({ target }) => target.hash && target.hash === location.hash && follow());
}

open(Math.max(addressed(), 0));
startSearch();
startControls();
follow();
