// The map and the two charts of the page on a change.

const EARLIER = "#9aa4b1";
const [cellChange, cellLower, cellUpper] = ["change", "lower", "upper"].map((name) => unpack(content.cells[name]));
const inPercent = (value) => `${signed(value, Math.round)}%`;
const withYear = (day) => `${dayName(day)} ${new Date(day * 864e5).getUTCFullYear()}`;

function describe(cell) {
  if (Number.isNaN(cellChange[cell])) return "No result";
  return `${inPercent(cellChange[cell])} (95%: ${inPercent(cellLower[cell])} to ${inPercent(cellUpper[cell])})`;
}

function choose(cell) {
  map.mark({ pins: cell === null ? [] : [{ cell, text: describe(cell) }], chosen: cell });
}

const map = createMap(byId("map"), content.map, { describe, onChoose: choose });
const mayBeChance = (cell) => !(cellLower[cell] > 0 || cellUpper[cell] < 0);
map.paint(cellChange, content.scale, mayBeChance);
const keys = [content.map.isGrid ? ["may be chance", "hatch"] : ["beyond chance", "ring"]];
if (cellChange.some(Number.isNaN)) keys.push(["no result", "absent"]);
drawLegend(byId("legend"), content.scale, keys);

function drawSeries() {
  const [before, observed, expected] = [content.before, content.observed, content.expected].map(unpack);
  const along = (values, first) => Array.from(values, (value, i) => [first + i, value]).filter(([, value]) => !Number.isNaN(value));
  const [first, start] = [content.firstDay - before.length, content.firstDay];
  const yRange = valueRange([...before, ...observed, ...expected]);
  const chart = createChart(byId("series"), { xRange: [first - 1, start + observed.length], yRange, yTitle: content.units });
  const text = ([day, value]) => `${withYear(day)}: ${rounded(value)}`;
  chart.line(yRange.map((value) => [start - 0.5, value]), COLOURS.muted, { "stroke-dasharray": "4 3" });
  for (const [points, colour] of [[along(before, first), EARLIER], [along(expected, start), COLOURS.warm], [along(observed, start), COLOURS.ink]]) {
    chart.line(points, colour, {}, 3);
    chart.dots(points, colour, text, { r: 2 });
  }
}

function drawPlacebos() {
  const [changes, bounds] = [content.changes, content.bounds].map(unpack);
  const points = content.periods.map((day, i) => [day, changes[i]]);
  const [first, last] = [content.periods[0], content.periods.at(-1)];
  const margin = Math.max(1, Math.round((last - first) / 40));
  const xRange = [first - margin, last + margin];
  const chart = createChart(byId("trials"), { xRange, yRange: valueRange([...changes, ...bounds, -5, 5]), yTitle: "Change, %", nameDay: withYear, daySpacing: 145 });
  const text = ([day, value]) => `From ${withYear(day)}: ${inPercent(value)}`;
  chart.line(xRange.map((day) => [day, 0]), COLOURS.muted);
  chart.dots(points.slice(0, -1), EARLIER, text, { r: 3.5 });
  chart.line(Array.from(bounds, (value) => [last, value]), COLOURS.cool, { "stroke-width": 2.5 });
  chart.dots(points.slice(-1), COLOURS.cool, text, { r: 6 });
}

function drawCharts() {
  drawSeries();
  drawPlacebos();
}
window.addEventListener("resize", drawCharts);
drawCharts();
