// The report's numbers by day and cell, and the panel on one chosen place. See explorer.py.

const cells = content.map.names.length;
const firstAhead = content.days.findIndex((day) => day.horizon);
const daysAhead = content.days.filter((day) => day.horizon).length;
const [values, usual] = [content.values, content.usual].map(unpack);
const observed = content.observed && unpack(content.observed.values);
const ahead = Object.fromEntries(Object.entries(content.forecast ?? {}).map(([name, packed]) => [name, unpack(packed)]));

// One map out of an array laid out as (day, cell).
const row = (array, step) => array.subarray(step * cells, (step + 1) * cells);
// The same for a forecast's array, which may have a block for each level or wind component.
const rowAhead = (name, step, block = 0) => row(ahead[name], block * daysAhead + step - firstAhead);

// The cells' wind toward east and toward north, or null if the day has none.
function windOn(step) {
  if (!content.days[step].horizon || !ahead.wind) return null;
  const wind = [0, 1].map((part) => rowAhead("wind", step, part));
  return wind[0].some(Number.isFinite) ? wind : null;
}

function wasFilled(step, cell) {
  const { filled, number } = content.days[step];
  return filled && Number.isNaN(row(observed, content.observed.days.indexOf(number))[cell]);
}

const links = {};
for (const [matrix, packed] of Object.entries(content.links ?? {})) {
  const value = unpack(packed.value);
  links[matrix] = {
    source: unpackIntegers(packed.source),
    target: unpackIntegers(packed.target),
    value,
    size: packed.size ? unpack(packed.size) : value.map(Math.abs),
    share: packed.share && unpack(packed.share),
    perWind: packed.perU && [packed.perU, packed.perV].map(unpack),
  };
}

function summary(step, cell) {
  const day = content.days[step];
  const [value, normal] = [row(values, step)[cell], row(usual, step)[cell]];
  if (Number.isNaN(value)) return `${dayName(day.number)}: ${day.horizon ? "no forecast here" : "not observed"}.`;
  let text = `${dayName(day.number)}: ${rounded(value)} ${content.units}`;
  if (day.horizon) {
    const [lower, upper] = ["lower", "upper"].map((name) => rowAhead(name, step)[cell]);
    if (!Number.isNaN(lower)) text += `, likely ${rounded(lower)} to ${rounded(upper)}`;
  } else {
    text += wasFilled(step, cell) ? ", filled in" : ", observed";
  }
  if (!Number.isNaN(normal)) text += `. Usual is ${rounded(normal)}`;
  if (day.horizon && ahead.chance && !Number.isNaN(rowAhead("chance", step)[cell])) {
    text += `. The chance of passing ${rounded(rowAhead("high", step)[cell])} is ${chance(rowAhead("chance", step)[cell])}`;
  }
  return `${text}.`;
}

const chance = (percent) => (percent < 1 ? "under 1%" : percent > 99 ? "over 99%" : `${Math.round(percent)}%`);

function showSeries(step, cell) {
  const steps = [...content.days.keys()];
  const along = (chosen, map) => chosen.map((i) => [content.days[i].number, map(i)[cell]]);
  const future = steps.filter((i) => content.days[i].horizon);
  const past = (content.observed?.days ?? []).map((day, i) => [day, row(observed, i)[cell]]);
  const filled = along(steps.filter((i) => wasFilled(i, cell)), (i) => row(values, i));
  const forecast = along(future, (i) => row(values, i));
  const bands = (future.length ? [0, 1] : []).map((level) =>
    ["lower", "upper"].map((name) => along(future, (i) => rowAhead(name, i, level))),
  );
  const points = [...past, ...filled, ...forecast, ...bands.flat(2)];
  const days = points.map(([day]) => day);
  const yRange = valueRange([...points.map(([, value]) => value), content.limit]);
  const xRange = [Math.min(...days) - 1, Math.max(...days) + 1];
  const chart = createChart(byId("series"), { xRange, yRange, yTitle: content.units });
  const describe = ([day, value]) => `${dayName(day)}: ${rounded(value)} ${content.units}`;
  chart.line(yRange.map((value) => [content.days[step].number, value]), "#c5ccd5");
  for (const band of bands) chart.band(...band, COLOURS.warm);
  for (const [series, colour] of [[past, COLOURS.ink], [forecast, COLOURS.warm]]) {
    chart.line(series, colour);
    chart.dots(series, colour, describe);
  }
  chart.dots(filled, "#fff", (point) => `${describe(point)}, filled in`, { stroke: COLOURS.ink });
  if (content.limit) chart.rule(content.limit, "WHO guideline");
}

// Fills the table of links, and gives them as arrows for the map, the strongest last.
function showLinks(step, cell, map) {
  if (!byId("link-kind")) return [];
  const [matrix, end] = byId("link-kind").value.split(" ");
  const { source, target, perWind, share } = links[matrix];
  let { value, size } = links[matrix];
  const wind = perWind && windOn(step);
  if (wind) {
    const gain = (link, part) => perWind[part][link] * wind[part][target[link]] || 0;
    value = value.map((still, link) => still + gain(link, 0) + gain(link, 1));
    size = value.map(Math.abs);
  }
  const when = matrix === "A" ? "within a day" : "from one day to the next";
  const air = wind ? ", in this day’s wind" : perWind ? ", in still air" : "";
  const [here, there] = end === "source" ? [source, target] : [target, source];
  const mine = [...here.keys()].filter((link) => here[link] === cell);
  const own = mine.find((link) => there[link] === cell);
  const shown = mine
    .filter((link) => link !== own)
    .sort((a, b) => size[b] - size[a])
    .slice(0, content.linksPerCell);
  const strength = (link) => (Math.abs(value[link]) < 0.0005 ? "about 0" : signed(value[link], (x) => x.toFixed(3)));
  const body = byId("links").tBodies[0];
  body.replaceChildren();
  for (const link of shown) {
    const line = body.insertRow();
    const texts = [content.map.names[there[link]], map.way(cell, there[link]), strength(link)];
    if (share) texts.push(`${Math.round(100 * share[link])}%`);
    for (const text of texts) line.insertCell().textContent = text;
    line.cells[2].className = value[link] < 0 ? "negative" : "";
  }
  byId("links").hidden = !shown.length;
  byId("links-note").textContent = [
    shown.length ? `Statistical links ${when}${air}; blue ones are negative.` : "The model found no link of this kind here.",
    own === undefined ? "" : `Link to itself: ${strength(own)}.`,
    share && shown.length ? "“Kept” is the share of backtest windows that had the link." : "",
  ].join(" ");
  return shown
    .map((link) => ({ from: source[link], to: target[link], strength: size[link] / size[shown[0]] || 0, negative: value[link] < 0 }))
    .reverse();
}

function showPlace(step, cell) {
  byId("place-name").textContent = content.map.names[cell];
  const position = content.positions?.[cell];
  byId("place-position").textContent = position === content.map.names[cell] ? "" : position;
  byId("summary").textContent = summary(step, cell);
  showSeries(step, cell);
}
