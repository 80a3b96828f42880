// The charts of one entry of the page's data, drawn with Plotly.
"use strict";

const INK = "#1c2430", MUTED = "#5b6675", LINE = "#e6eaef", BLUE = "#1a62a3", ORANGE = "#d9591a";
const OUTER = "#cfe1f2", INNER = "#9cc2e5", GREY = "#7d8896", GREEN = "#1b8a6b";
const CAUSE_COLOURS = ["#d9591a", "#1b8a6b", "#7b58b8", "#c99700", "#c2417d", "#1a62a3", "#7a5a44", "#3aa6b9"];
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false, showAxisDragHandles: false };
const PRINT_WIDTH = 680, DAY = 86_400_000, TOUCH = matchMedia("(pointer: coarse)").matches;
const DATE_TICKS = [{ dtickrange: [DAY, 27 * DAY], value: "%-d %b\n%Y" }, { dtickrange: [60_000, DAY], value: "%H:%M\n%-d %b %Y" }];

const formats = new Map();
function formatted(value, decimals) {
  if (value === null || value === undefined) return "–";
  if (decimals > 8) return value === 0 ? "0" : String(value);
  if (!formats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    formats.set(decimals, new Intl.NumberFormat("en", digits));
  }
  return formats.get(decimals).format(value + 0);
}

// Plotly reads tags and entities in a label, and fills in %{...} in a template.
const asLabel = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
const causeColour = (place) => CAUSE_COLOURS[place % CAUSE_COLOURS.length];

class Charts {
  /** `elements` has the boxes to draw in: `main`, a list of `plans`, and `causes`. */
  constructor(entry, axis, elements) {
    Object.assign(this, { entry, axis, elements, past: entry.history.length, horizon: entry.mean.length });
    this.x = axis.x.slice(-this.past - this.horizon);
    // A date is a time on the wall clock, which Plotly takes to be UTC.
    this.numeric = (x) => (axis.dated ? Date.parse(`${x.replace(" ", "T")}${x.length > 10 ? "Z" : ""}`) : x);
    this.positions = this.x.map(this.numeric);
    this.reset();
  }

  get last() { return this.x.length - 1; }

  reset() {
    const steps = Math.max(3 * this.horizon, this.elements.main.clientWidth < 500 ? 26 : 60);
    this.show(this.past - steps, this.last);
  }

  /** The steps from `first` to `last`, moved inside the data. */
  show(first, last) {
    const width = Math.min(Math.max(Math.round(last - first), 2), this.last);
    this.first = Math.min(Math.max(Math.round(first), 0), this.last - width);
    this.final = this.first + width;
    this.draw();
  }

  move(how) {
    const width = this.final - this.first, stride = Math.ceil(width / 3);
    // Zooming in keeps the end of the forecast in view, if it is.
    const trim = this.final === this.last ? 0 : width / 4;
    const [first, last] = {
      earlier: [this.first - stride, this.final - stride],
      later: [this.first + stride, this.final + stride],
      in: [this.first + width / 2 - trim, this.final - trim],
      out: [this.first - width / 2, this.final + width / 2],
      all: [0, this.last],
    }[how];
    this.show(first, last);
  }

  /** After a drag, whose ends are `from` and `to` on the time axis. */
  dragged(from, to) {
    const step = (x) => this.positions.findLastIndex((position) => position <= this.numeric(x));
    this.show(Math.max(step(from), 0), Math.min(step(to) + 1, this.last));
  }

  /** The lines of the main chart. `start` is the step of the first value. */
  get lines() {
    const { entry, past } = this;
    return [
      { name: "History", values: entry.history, start: 0, colour: INK, width: 1.5 },
      { name: "A year before", values: entry.lastYear, start: past, colour: GREY, width: 1.5, dash: "dot" },
      { name: "One way it could go", values: entry.path, start: past, colour: GREEN, width: 1 },
      { name: "Expected", values: entry.mean, start: past, colour: BLUE, width: this.horizon > 200 ? 1.5 : 2.5 },
      { name: "What happened", values: entry.actual, start: past, colour: ORANGE, width: 1.5 },
    ].filter((line) => line.values);
  }

  get bands() {
    const [q05, q25, , q75, q95] = this.entry.quantiles;
    return [
      { name: "Range, 9 in 10", low: q05, high: q95, colour: OUTER },
      { name: "Range, 5 in 10", low: q25, high: q75, colour: INNER },
    ];
  }

  format(value) { return formatted(value, this.entry.decimals); }

  /** Shows the values at a step as hovering does, and returns them in words. */
  read(step) {
    if (step < this.first || step > this.final) {
      const shift = step - (step < this.first ? this.first : this.final);
      this.show(this.first + shift, this.final + shift);
    }
    Plotly.Fx.hover(this.elements.main, { xval: this.positions[step] });
    const ahead = step - this.past, words = [];
    for (const { name, values, start } of this.lines) {
      if (step - start in values) words.push(`${name} ${this.format(values[step - start])}`);
    }
    const [{ low, high }] = this.bands;
    if (ahead >= 0) words.push(`Range ${this.format(low[ahead])} to ${this.format(high[ahead])}`);
    return `${this.axis.labels[ahead] ?? String(this.x[step]).replace("T", " ")}: ${words.join("; ")}`;
  }

  /** `width` is that of a printed page. Without it, each chart fills its box. */
  draw(width) {
    const { main, plans, causes } = this.elements, traces = this.traces();
    const layout = this.timeLayout(main, width, traces);
    // On a touch screen a drag scrolls the page, and the buttons zoom.
    layout.dragmode = TOUCH ? false : "zoom";
    layout.xaxis.fixedrange = false;
    layout.xaxis.title = { text: this.axis.title, standoff: 4, font: { size: 12 } };
    layout.margin.b += this.axis.title ? 4 : 0;
    Plotly.react(main, traces, layout, CONFIG);
    this.entry.plan.forEach((plan, place) => this.drawPlan(plans[place], plan, width));
    if (this.entry.causes.length) this.drawCauses(causes, width && width / 2 - 12);
  }

  line(values, start, style) {
    const alone = (_, step) => ((values[step - 1] ?? values[step + 1] ?? null) === null ? 7 : 0);
    const sizes = values.map(alone), dotted = sizes.some((size, step) => size && values[step] !== null);
    const marker = { size: sizes, color: style.color, opacity: 1, line: { width: 0 } };
    const x = this.x.slice(start, start + values.length);
    return { x, y: values, mode: dotted ? "lines+markers" : "lines", line: style, ...(dotted && { marker }) };
  }

  traces() {
    const { past, x } = this, latest = this.entry.history.at(-1), traces = [];
    // The forecast fans out from the last value.
    const ahead = x.slice(latest === null ? past : past - 1);
    const joined = (values) => (latest === null ? values : [latest, ...values]);
    const silent = { x: ahead, mode: "lines", hoverinfo: "skip" };
    for (const { low, high, colour } of this.bands) {
      const line = { width: ahead.length > 1 ? 0 : 8, color: colour };
      const outline = { x: [...ahead, ...[...ahead].reverse()], y: [...joined(low), ...[...joined(high)].reverse()] };
      traces.push({ ...silent, ...outline, line, fill: "toself", fillcolor: colour });
    }
    const [{ low, high }] = this.bands;
    const text = low.map((value, step) => `${this.format(value)} to ${this.format(high[step])}`);
    traces.push({
      x: x.slice(past), y: this.entry.mean, text, mode: "lines", line: { width: 0, color: OUTER },
      hovertemplate: "Range, 9 in 10: %{text}<extra></extra>",
    });
    if (latest !== null) {
      const line = { color: BLUE, width: 1.5 };
      traces.push({ ...silent, x: ahead.slice(0, 2), y: [latest, this.entry.mean[0]], line });
    }
    for (const { name, values, start, colour, width, dash } of this.lines) {
      const text = values.map((value) => this.format(value));
      const hovertemplate = `${name}: <b>%{text}</b><extra></extra>`;
      traces.push({ ...this.line(values, start, { color: colour, width, dash }), text, hovertemplate });
    }
    return traces;
  }

  layout(element, width) {
    const font = { family: getComputedStyle(element).fontFamily, size: 12, color: MUTED };
    const labels = { fixedrange: true, automargin: true, zerolinecolor: "#b9c2cd" };
    return {
      width: width ?? element.clientWidth, height: element.clientHeight, font, showlegend: false, dragmode: false,
      margin: { l: 48, r: 8, t: 20, b: 38 }, paper_bgcolor: "#fff", plot_bgcolor: "#fff",
      hovermode: "x unified", hoverdistance: 1,
      hoverlabel: { bgcolor: "#fff", bordercolor: "#b9c2cd", font: { ...font, color: INK }, namelength: -1 },
      xaxis: {
        ...labels, type: this.axis.dated ? "date" : "linear", hoverformat: this.axis.format, showgrid: false,
        zeroline: false, linecolor: "#b9c2cd", tickangle: 0, exponentformat: "none", automargin: false,
        spikethickness: 1, spikecolor: GREY, spikedash: "solid", ...(this.axis.dated && { tickformatstops: DATE_TICKS }),
      },
      yaxis: { ...labels, gridcolor: LINE, nticks: 7, ticklabelstandoff: 4, minexponent: 4, separatethousands: true },
    };
  }

  /** With the steps in view, and a scale that fits their values. */
  timeLayout(element, width, traces) {
    const layout = this.layout(element, width), inView = new Set(this.x.slice(this.first, this.final + 1));
    const values = traces.flatMap(({ x, y }) => y.filter((value, step) => value !== null && inView.has(x[step])));
    let low = values.reduce((a, b) => Math.min(a, b), Infinity);
    const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
    if (element === this.elements.main && low > 0 && low < high / 2) low = 0;
    const room = (high - low || Math.abs(high) || 1) * 0.06;
    if (values.length) layout.yaxis.range = [low - (low ? room : room / 6), high + room];
    const margin = (this.positions[this.final] - this.positions[this.first]) / 100;
    const ends = [this.positions[this.first], this.positions[this.final] + margin];
    layout.xaxis.range = this.axis.dated ? ends.map((end) => new Date(end).toISOString().slice(0, -1)) : ends;
    const now = this.x[this.past - 1], line = { color: GREY, width: 1, dash: "dash" };
    layout.shapes = [{ type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, line }];
    return layout;
  }

  drawPlan(element, { name, values }, width) {
    const hovertemplate = `${asLabel(name)}: <b>%{y}</b><extra></extra>`, { past } = this;
    const style = (color, width) => ({ color, width, shape: "hvh" });
    const traces = [
      { ...this.line(values.slice(0, past), 0, style(GREY, 1.25)), hovertemplate },
      { ...this.line(values.slice(past - 1), past - 1, style(BLUE, 2)), hoverinfo: "skip" },
      { ...this.line(values.slice(past), past, style(BLUE, 0)), hovertemplate },
    ];
    const layout = this.timeLayout(element, width, traces);
    Object.assign(layout.margin, { t: 4, b: 8 });
    Object.assign(layout.xaxis, { showticklabels: false, showline: false });
    Object.assign(layout.yaxis, { nticks: 3, zeroline: false, hoverformat: ",.12~r" });
    Plotly.react(element, traces, layout, CONFIG);
  }

  drawCauses(element, width) {
    const traces = this.entry.causes.slice(1).map(({ name, values }, place) => ({
      type: "bar", x: this.x.slice(this.past), y: values, marker: { color: causeColour(place), line: { width: 0 } },
      customdata: values.map((value) => this.format(value)),
      hovertemplate: `${asLabel(name)}: <b>%{customdata}</b><extra></extra>`,
    }));
    Plotly.react(element, traces, { ...this.layout(element, width), barmode: "relative", bargap: 0.3 }, CONFIG);
  }
}
