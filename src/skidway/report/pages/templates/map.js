// The plan's map with its years, the scenario switch, the map of corridors, and printing.

const REACH_PIXELS = 10;
const picker = document.getElementById("scenario");
const panel = document.getElementById("details");
const sheet = panel && new Sheet("map", "legend");
const highlight = sheet && L.layerGroup().addTo(sheet.map);
const slider = document.getElementById("year");
const THIS_YEAR = "#ffb000";
let plan, stands;

function readPlan(view) {
  const data = readJson(`part-${view.plan}`);
  const read = { currency: data.currency, tints: data.tints, roads: records(data.roads), skids: records(data.skids), stands: records(data.stands) };
  const lines = (table) => records(table).map((row) => ({ ...row, points: unpack(row.line, data.grain) }));
  const points = data.marks.flatMap(([kind, table]) =>
    records(table).map((row) => ({ ...row, kind, at: unpack(row.at, data.grain)[0] })));
  const programme = data.programme && { years: data.programme.years, works: records(data.programme.works) };
  return { ...read, programme, links: lines(data.links), spurs: lines(data.spurs), skylines: lines(data.skylines), points };
}

function planThemes() {
  const themes = plan.tints.map(({ label, colour, bounds, picture }) => ({
    label,
    style: { shape: "square", radius: 7, fillColor: colour, color: colour, weight: 0 },
    layers: [L.imageOverlay(picture, toBounds(bounds), { pane: "tints", opacity: index.tint_opacity, className: "cells" })],
  }));
  for (const [label, color] of new Map(plan.spurs.map((spur) => [spur.label, spur.colour]))) {
    const dashed = { color, weight: 1.4, dashArray: "4 2", lineCap: "butt", smoothFactor: 0.3, interactive: false };
    const alike = plan.spurs.filter((spur) => spur.label === label);
    themes.push({ label, style: dashed, layers: alike.map((spur) => (spur.layer = new Trail(spur.points, { ...dashed, year: spur.year }))) });
  }
  if (plan.skylines.length) {
    const style = { color: colours.skyline, weight: 1.2, interactive: false };
    themes.push({ label: "Skyline", style, layers: plan.skylines.map((one) => (one.layer = new Trail(one.points, { ...style, onlyYear: one.year }))) });
  }
  for (const road of [...plan.roads].reverse()) {
    let theme = themes.find(({ label }) => label === road.label);
    if (!theme) themes.push((theme = { label: road.label, style: { color: road.colour, weight: 4 }, layers: [], casings: [], names: [] }));
    road.links = plan.links.filter((link) => link.road === road.name);
    for (const link of road.links) {
      const year = road.status === "existing" ? undefined : link.year;
      theme.casings.push(line(link.points, { color: "white", weight: link.width + 2, opacity: 0.85, year }));
      theme.layers.push((link.layer = line(link.points, { color: road.colour, weight: link.width, year })));
    }
    const { points, year } = road.links[road.links.length >> 1];
    const at = L.latLngBounds([points[(points.length - 1) >> 1], points[points.length >> 1]]).getCenter();
    if (road.status !== "existing") theme.names.push({ text: road.name, at, kind: "road", room: road.length_m / 5, year });
  }
  for (const kind of new Set(plan.points.map((point) => point.kind))) {
    const style = markStyle(kind);
    const points = plan.points.filter((point) => point.kind === kind);
    const when = (point) => ("reason" in point ? {} : kind === "support" ? { onlyYear: point.year } : { year: point.year });
    const layers = points.map((point) => (point.layer = new Mark(point.at, { ...style, ...when(point) })));
    const names = points.filter((point) => kind === "exit" && !point.public_road).map(({ name, at }) => ({ text: name, at, kind, room: Infinity }));
    themes.push({ label: index.marks[kind].label, style, layers, names });
  }
  return themes;
}

// What is harvested and built in the chosen year, drawn beneath the plan.
function yearThemes() {
  const { year } = sheet;
  if (year === undefined) return [];
  const tint = { shape: "square", radius: 7, color: colours.ink, weight: 1, fillColor: THIS_YEAR, fillOpacity: 0.25, interactive: false };
  const cut = stands.filter((stand, row) => stand.room && plan.stands[row].year === year).map(({ layer }) => L.polygon(layer.getLatLngs(), tint));
  const built = plan.links.filter((link) => link.layer.options.year === year).map((link) => line(link.points, { color: THIS_YEAR, weight: link.width + 9 }));
  return [
    ...(cut.length ? [{ label: "Harvested in this year", style: tint, layers: [], casings: cut }] : []),
    ...(built.length ? [{ label: "Built in this year", style: { color: THIS_YEAR, weight: 8 }, layers: [], casings: built }] : []),
  ];
}

// The slider's last stop shows all years together.
function showYear(view, backdropThemes, themes) {
  sheet.year = plan.programme?.years[slider.value];
  const words = sheet.year === undefined ? "All years" : String(sheet.year);
  slider.setAttribute("aria-valuetext", (slider.nextElementSibling.value = words));
  sheet.show(view, [...backdropThemes, ...yearThemes(), ...themes], plan.points.length);
  tell(null);
}

// Without harvest years, trucks are followed along the busiest road from each node.
function routesOf(site) {
  return plan.skids.filter((skid) => skid.site === site.node).map((skid) => {
    const joins = (spur, a, b) => (spur.from === a && spur.to === b) || (spur.from === b && spur.to === a);
    const spurs = skid.route.slice(1).map((to, i) => plan.spurs.find((spur) => joins(spur, skid.route[i], to))).filter(Boolean);
    if (skid.links) return { skid, spurs, roads: skid.links.map((row) => plan.links.find(({ link }) => link === row)) };
    const roads = [];
    for (let node = skid.route.at(-1); ; node = roads.at(-1).to) {
      const onward = plan.links.filter((link) => link.from === node && link.volume_m3 > 0 && !roads.includes(link));
      if (!onward.length) return { skid, spurs, roads };
      roads.push(onward.reduce((a, b) => (b.volume_m3 > a.volume_m3 ? b : a)));
    }
  });
}

function tell(content, links = [], at = null) {
  highlight.clearLayers();
  for (const link of links) {
    highlight.addLayer(line(link.points, { color: "#ffe14d", weight: (link.width ?? 2) + 8 }));
  }
  highlight.eachLayer((layer) => layer.bringToBack());
  if (at) highlight.addLayer(L.circleMarker(at, { radius: 9, color: colours.ink, weight: 2, fill: false, interactive: false }));
  const close = element("button", { class: "close", "aria-label": "Back to the list of roads", onclick: () => tell(null) }, "×");
  panel.replaceChildren(...(content ? [close, ...content] : sheet.year === undefined ? overview(plan, visitRoad) : worksOfYear(plan, sheet.year, visitRoad)));
  panel.scrollTop = 0;
}

function visitRoad(road) {
  tell(describeRoad(plan, road), road.links);
  sheet.map.fitBounds(L.latLngBounds(road.links.flatMap((link) => link.points)).pad(0.3), { maxZoom: 0 });
}

// What lies under the pointer: a symbol if the pointer is on it, and otherwise whatever is nearest.
function nearest(pixel) {
  let best = null, least = REACH_PIXELS;
  for (const thing of [...plan.spurs, ...plan.skylines, ...plan.links, ...plan.points]) {
    if (thing.kind === "support" || !sheet.map.hasLayer(thing.layer)) continue;
    let gap = thing.at ? sheet.map.latLngToLayerPoint(thing.at).distanceTo(pixel) : thing.layer.closestLayerPoint(pixel)?.distance;
    if (thing.at && gap <= thing.layer.getRadius() * Math.min(1, sheet.map.markScale) + 1) gap = Math.floor(gap / 2) - REACH_PIXELS;
    if (gap <= least) [best, least] = [thing, gap];
  }
  return best;
}

function inspect({ layerPoint }) {
  const thing = nearest(layerPoint);
  // A landing is often a site too, and hides it.
  const site = thing?.node !== undefined && plan.points.find((point) => point.node === thing.node && "reason" in point);
  if (site) {
    const routes = routesOf(site);
    const more = thing === site ? [] : [facts({ "Loaded here": volume(thing.volume_m3) })];
    tell([...describeSite(plan, site, routes), ...more], routes.flatMap(({ spurs, roads }) => [...spurs, ...roads]), site.at);
  } else if (thing?.at) {
    tell(describePoint(plan, thing), [], thing.at);
  } else if (thing?.road) {
    const road = plan.roads.find(({ name }) => name === thing.road);
    tell(describeRoad(plan, road, thing), road.links);
  } else if (thing?.tops) {
    tell(describeSkyline(plan, thing), [thing]);
  } else if (thing) {
    tell(describeSpur(plan, thing), [thing]);
  } else {
    const row = stands.findIndex(({ layer }) => sheet.map.hasLayer(layer) && layer._containsPoint(layerPoint));
    if (row < 0) tell(null);
    else tell(describeStand(plan, stands[row].name, plan.stands[row]), [{ points: stands[row].layer.getLatLngs(), width: -3 }]);
  }
}

function choose(number) {
  picker.selectedIndex = number;
  for (const kind of [".answer", ".of-scenario", ".of-years"]) {
    document.querySelectorAll(kind).forEach((part, i) => (part.hidden = i !== number));
  }
  for (const link of document.querySelectorAll("th [data-scenario]")) {
    link.closest("tr").classList.toggle("current", picker.length > 1 && Number(link.dataset.scenario) === number);
  }
  if (!sheet) return;
  const view = index.views[number];
  document.getElementById("plan").hidden = !view;
  if (!view) return;
  sheet.map.invalidateSize();
  const around = backdrop(view);
  [plan, stands] = [readPlan(view), around.stands];
  const themes = planThemes();
  slider.parentElement.hidden = !plan.programme;
  slider.value = slider.max = plan.programme?.years.length ?? 0;
  (slider.oninput = () => showYear(view, around.themes, themes))();
}

function showCorridors() {
  const corridors = new Sheet("corridor-map", "corridor-legend");
  const view = index.views.find(Boolean);
  const themes = readJson(`part-${index.corridors.classes}`).map(({ label, km, colour, width, lines, grain }) => {
    const points = lines.map((steps) => unpack(steps, grain)), style = { color: colour, weight: width };
    return { label: `${label}: ${inUnit(km, units.distance, 1)}`, style, layers: [line(points, style)], casings: [line(points, { color: "white", weight: width + 2 })] };
  });
  const exits = index.views.filter(Boolean).slice(0, 20).flatMap((one) => readPlan(one).points.filter((point) => point.kind === "exit"));
  const style = markStyle("exit");
  corridors.show(view, [...backdrop(view).themes, ...themes, { label: "Exit", style, layers: exits.map(({ at }) => new Mark(at, style)) }]);
  return corridors;
}

function prepareToPrint(sheets) {
  let folded = [];
  const resize = (printing) => {
    document.body.classList.toggle("printing", printing);
    if (printing) folded = [...document.querySelectorAll("details:not([open])")];
    folded.forEach((details) => (details.open = printing));
    sheets.filter((one) => one.bounds && one.map.getContainer().offsetWidth).forEach((one) => one.fit());
  };
  addEventListener("beforeprint", () => resize(true));
  addEventListener("afterprint", () => resize(false));
}

const wanted = new URLSearchParams(location.hash.slice(1)).get("scenario");
choose(Math.max(0, [...picker.options].findIndex((option) => option.textContent === wanted)));
picker.onchange = () => choose(picker.selectedIndex);
document.querySelectorAll("[data-scenario]").forEach((link) => (link.onclick = () => choose(Number(link.dataset.scenario))));
sheet?.map.on("click", inspect).on("mousemove", L.Util.throttle(({ layerPoint }) => {
  sheet.map.getContainer().classList.toggle("over", Boolean(nearest(layerPoint)));
}, 80));
prepareToPrint([sheet, index.corridors && showCorridors()].filter(Boolean));
