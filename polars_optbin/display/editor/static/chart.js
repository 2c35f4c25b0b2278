// The fine distribution and rates of a column, under its bins. It only scales what it is given.

const FRAME = { left: 72, right: 14, top: 34, woe: 47, rates: [54, 196], rows: [210, 286], height: 310 };
// The width of a letter, in the widest of the usual fonts.
const LETTER = 7.2;

function roundTicks(low, high) {
  const rough = (high - low) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((each) => each * power >= rough);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, n) => Number(((first + n) * step).toPrecision(14)));
}

function paddedRange(rates, percent) {
  const low = percent || !rates.length ? 0 : Math.min(...rates);
  const high = Math.max(low, ...rates);
  const room = (high - low || Math.abs(high) || 1) * 0.08;
  return [percent ? 0 : low - room, percent ? Math.min(1, high + room) : high + room];
}

// Bars of very few rows do not set the scale; their dots are drawn hollow, at its end.
function rateRange(chart, percent) {
  const rows = chart.bars.reduce((sum, bar) => sum + bar.rows, 0);
  const solid = chart.bars.filter((bar) => bar.rows * chart.bars.length * 4 >= rows);
  const rates = [...solid, ...chart.spans, ...chart.fitted].map((each) => each.rate).filter((r) => r !== null);
  return paddedRange(rates, percent);
}

function chartScales(chart, width, percent) {
  const span = width - FRAME.left - FRAME.right;
  const [low, high] = rateRange(chart, percent);
  const most = Math.max(...chart.bars.map((bar) => bar.rows), 0) || 1;
  const along = ([top, bottom], share) => bottom - (bottom - top) * Math.min(1, Math.max(0, share));
  return {
    low, high, most, width,
    x: (at) => FRAME.left + (span * at) / (chart.length || 1),
    at: (x) => ((x - FRAME.left) / span) * chart.length,
    rate: (value) => along(FRAME.rates, (value - low) / (high - low)),
    rows: (value) => along(FRAME.rows, value / most),
  };
}

// The middle for a text about `x`, moved so that all of the text is in the picture.
const inside = (x, text, width) => Math.max((text.length * LETTER) / 2, Math.min(x, width - (text.length * LETTER) / 2));

const numberText = (value) => value.toLocaleString("en", { maximumSignificantDigits: 12 });

const gridLine = (y, end, text) => [
  svg("line", { class: "grid", x1: FRAME.left, x2: end, y1: y, y2: y }),
  svg("text", { x: FRAME.left - 5, y: y + 4, "text-anchor": "end" }, text),
];

const rateGrid = (low, high, rate, y, end) =>
  roundTicks(low, high).map((tick) => gridLine(y(tick), end, rate.percent ? `${numberText(tick * 100)}%` : numberText(tick)));

const axisName = ([top, bottom], text) =>
  svg("text", { class: "name", transform: `translate(10 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, text);

const widestTick = (chart) => Math.max(...chart.ticks.map((tick) => tick.text.length), 1) * LETTER + 10;

// Where not all numbers fit, those that stay are in step with the roundest one.
function drawNumbers(chart, scales) {
  const room = scales.x(chart.per_bar) - scales.x(0);
  const every = [1, 2, 5, 10, 20, 50, 100].find((each) => each * room >= widestTick(chart)) ?? 1000;
  const digits = chart.ticks.map((tick) => tick.text.replace(/^[-0.]+|[0.]+$/g, "").length);
  const roundest = digits.lastIndexOf(Math.min(...digits));
  return chart.ticks
    .filter(({ at, text }, n) => (n - roundest) % every === 0 && inside(scales.x(at), text, scales.width) === scales.x(at))
    .map((tick) => svg("text", { class: "tick", x: scales.x(tick.at), y: FRAME.rows[1] + 16, "text-anchor": "middle" }, tick.text));
}

// Names that do not fit side by side stand upright. If even so some must go, the largest bars keep theirs.
function drawNames(chart, scales, upright) {
  const named = [];
  for (const n of [...chart.bars.keys()].sort((a, b) => chart.bars[b].rows - chart.bars[a].rows)) {
    const x = scales.x(chart.ticks[n].at);
    if (named.every((other) => Math.abs(other.x - x) >= 11)) named.push({ x, text: chart.ticks[n].text });
  }
  return named.map(({ x, text }) => svg("text", {
    class: "tick", "text-anchor": upright ? "end" : "middle",
    transform: upright ? `translate(${x + 4} ${FRAME.rows[1] + 5}) rotate(-90)` : `translate(${x} ${FRAME.rows[1] + 16})`,
  }, text));
}

function drawAxes(scales, rate) {
  const end = scales.width - FRAME.right;
  return [
    rateGrid(scales.low, scales.high, rate, scales.rate, end),
    roundTicks(0, scales.most).filter((_, n) => n % 2 === 0).map((tick) => gridLine(scales.rows(tick), end, numberText(tick))),
    axisName(FRAME.rates, rate.title),
    axisName(FRAME.rows, "Rows"),
  ].flat(2);
}

function drawBars(chart, scales) {
  return chart.bars.map((bar, n) => {
    const [left, right] = [n, n + 1].map((edge) => scales.x(edge * chart.per_bar));
    const y = scales.rows(bar.rows);
    const beyond = bar.rate < scales.low || bar.rate > scales.high;
    const dot = { cx: (left + right) / 2, cy: scales.rate(bar.rate), r: 1.6 + 2.6 * Math.sqrt(bar.rows / scales.most) };
    return svg("g", {},
      svg("title", {}, `${bar.name}: ${bar.text}`),
      svg("rect", { class: "bar", x: left + 0.5, width: Math.max(right - left - 1, 1), y, height: FRAME.rows[1] - y }),
      bar.rate !== null && svg("circle", { class: beyond ? "dot beyond" : "dot", ...dot }));
  });
}

function drawSpans(spans, scales, kind) {
  return spans.filter((span) => span.rate !== null).map((span) => {
    const y = scales.rate(span.rate);
    return svg("line", { class: kind, x1: scales.x(span.from), x2: scales.x(span.to), y1: y, y2: y });
  });
}

// A bin that is too narrow for the word gets the figure alone, and a narrower one only the table.
function drawWoe(spans, scales) {
  return spans.filter((span) => span.woe).map((span) => {
    const [left, right] = [span.from, span.to].map(scales.x);
    const text = [`WoE ${span.woe}`, span.woe].find((each) => each.length * LETTER + 4 <= right - left);
    return svg("text", { class: "woe", x: (left + right) / 2, y: FRAME.woe, "text-anchor": "middle" }, text);
  });
}

function drawShades(spans, scales) {
  const [y, height] = [FRAME.top, FRAME.rows[1] - FRAME.top];
  return spans.filter((_, n) => n % 2).map((span) =>
    svg("rect", { class: "shade", x: scales.x(span.from), width: scales.x(span.to) - scales.x(span.from), y, height }));
}

function drawCuts(cuts, scales, length, onkey) {
  let free = -Infinity;
  return cuts.map((cut, n) => {
    const x = scales.x(cut.at);
    const half = (cut.text.length * LETTER) / 2;
    // A label that would run into the one before is left to the table and the tooltip.
    const middle = inside(x, cut.text, scales.width);
    const labelled = middle - half > free;
    if (labelled) free = middle + half + 4;
    const attributes = {
      class: "cut", transform: `translate(${x})`, tabindex: 0, role: "slider", "data-cut": cut.text, "data-key": `cut ${n}`,
      "aria-label": `Cut ${n + 1}`, "aria-valuetext": cut.text, "aria-valuenow": cut.at,
      "aria-valuemin": 0, "aria-valuemax": length, onkeydown: (event) => onkey(event, cut.text),
    };
    return svg("g", attributes,
      svg("title", {}, cut.text),
      svg("rect", { class: "reach", x: -7, width: 14, y: 16, height: FRAME.rows[1] - 16 }),
      svg("line", { y1: 24, y2: FRAME.rows[1] }),
      svg("circle", { cy: 25, r: 6 }),
      labelled && svg("text", { x: middle - x, y: 13, "text-anchor": "middle" }, cut.text));
  });
}

// The `svg` outlives each drawing, as it holds the pointer through a drag.
function createChart(send) {
  const node = svg("svg", { role: "group", "aria-label": "Values and bins" });
  let view, scales, drag;
  const at = (event) => scales.at(event.clientX - node.getBoundingClientRect().left);

  function onkey(event, cut) {
    const { per_bar, length } = view.chart;
    const step = event.shiftKey ? Math.max(per_bar, 5) : 1;
    const steps = { ArrowLeft: -step, ArrowDown: -step, ArrowRight: step, ArrowUp: step, Home: -length, End: length };
    if (!usesKey(event, event.target)) return;
    if (event.key in steps) send({ do: "nudge", cut, steps: steps[event.key] });
    else if (["Delete", "Backspace"].includes(event.key)) event.repeat || send({ do: "remove", cut });
    else return;
    event.preventDefault();
  }

  node.addEventListener("pointerdown", (event) => {
    const handle = event.target.closest(".cut");
    if (!handle || event.button) return;
    event.preventDefault();
    handle.focus({ preventScroll: true });
    node.setPointerCapture(event.pointerId);
    drag = { cut: handle.dataset.cut, gesture: `${Math.random()}`, from: event.clientX, moved: false };
  });
  node.addEventListener("pointermove", (event) => {
    // A click that trembles must not snap a fitted cut to a round value.
    if (!drag || !(drag.moved ||= Math.abs(event.clientX - drag.from) > 3)) return;
    send({ do: "drag", cut: drag.cut, at: at(event), gesture: drag.gesture });
  });
  node.addEventListener("lostpointercapture", () => (drag = null));
  node.addEventListener("dblclick", (event) => {
    if (!view.cuts) return;
    const cut = view.cuts.find((each) => Math.abs(scales.x(each.at) - scales.x(at(event))) <= 7);
    send(cut ? { do: "remove", cut: cut.text } : { do: "add", at: at(event) });
  });

  function draw(next, width) {
    view = next;
    const { chart } = view;
    scales = chartScales(chart, width, view.rate.percent);
    const upright = !view.cuts && widestTick(chart) > scales.x(1) - scales.x(0);
    node.setAttribute("width", width);
    node.setAttribute("height", FRAME.height + (upright ? 1.15 * widestTick(chart) - 18 : 0));
    node.replaceChildren(
      ...drawShades(chart.spans, scales),
      ...drawBars(chart, scales),
      ...drawAxes(scales, view.rate),
      ...(view.cuts ? drawNumbers(chart, scales) : drawNames(chart, scales, upright)),
      ...drawSpans(chart.fitted, scales, "fitted"),
      ...drawSpans(chart.spans, scales, "span"),
      ...drawWoe(chart.spans, scales),
      ...drawCuts(view.cuts ?? [], scales, chart.length, onkey),
    );
  }
  return { node, draw };
}
