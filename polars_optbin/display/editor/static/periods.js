// Each bin's rate in each period, as a line. Lines that cross are bins that change places.

const PERIODS = { left: 72, right: 64, rates: [10, 130], height: 152 };

function drawPeriods(periods, rate, width) {
  const { names, lines } = periods;
  const rates = lines.flatMap((line) => line.points.map((point) => point.rate)).filter((r) => r !== null);
  const [low, high] = paddedRange(rates, rate.percent);
  const [top, bottom] = PERIODS.rates;
  const step = (width - PERIODS.left - PERIODS.right) / names.length;
  const x = (n) => PERIODS.left + step * (n + 0.5);
  const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);
  const every = Math.ceil((Math.max(...names.map((name) => name.length)) * LETTER + 10) / step);
  const labels = x(names.length - 1) + 24;
  const regular = lines.filter((line) => line.regular).length;

  const ends = [];
  const drawn = lines.map((line, place) => {
    // The bins have an order, so they get shades of one colour.
    const shade = line.regular ? 100 - (100 * place) / Math.max(regular - 1, 1) : null;
    const style = shade === null ? "" : `color: color-mix(in srgb, var(--pale) ${shade}%, var(--deep))`;
    const known = line.points.map((point, n) => ({ ...point, n })).filter((point) => point.rate !== null);
    // A period in which the bin has no rows breaks its line.
    const path = known.map((p, k) => `${known[k - 1]?.n === p.n - 1 ? "L" : "M"}${x(p.n)} ${y(p.rate)}`);
    if (known.length) ends.push({ x: x(known.at(-1).n), at: y(known.at(-1).rate), text: line.name });
    return svg("g", { class: line.regular ? "period" : "period aside", style },
      svg("path", { d: path.join("") }),
      known.map((p) => svg("circle", { cx: x(p.n), cy: y(p.rate), r: 3.5 },
        svg("title", {}, `${line.name}, ${p.name}: ${p.text}`))));
  });
  // A label that would run into another moves up; where there is no room, the tooltips remain.
  ends.sort((a, b) => b.at - a.at).forEach((end, n) => (end.y = Math.min(end.at, (ends[n - 1]?.y ?? Infinity) - 11)));

  return svg("svg", { width, height: PERIODS.height, role: "img", "aria-label": `${rate.title} of each bin, ${periods.title}` },
    rateGrid(low, high, rate, y, x(names.length - 1)),
    axisName(PERIODS.rates, periods.title),
    names.map((name, n) => n % every === 0 && svg("text", { x: inside(x(n), name, width), y: bottom + 16, "text-anchor": "middle" }, name)),
    ends.filter((end) => end.y > 4).map((end) => [
      svg("line", { class: "leader", x1: end.x, y1: end.at, x2: labels - 3, y2: end.y }),
      svg("text", { x: labels, y: end.y + 4 }, end.text),
    ]),
    drawn);
}
