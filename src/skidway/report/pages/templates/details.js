// What the panel beside the map says about a road, a spur, a skyline, a site or a stand.

const number = (value, decimals = 0) =>
  value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
// These give nothing for a missing value, and its row is then left out.
const unit = (value, name, decimals) => (value === null ? null : number(value, decimals) + name);
// The page's data is metric, and is shown in these units.
const inUnit = (metric, { name, size }, decimals) => unit(metric === null ? null : metric / size, ` ${name}`, decimals);
const distance = (metres) => (metres >= 1000 * units.distance.size ? inUnit(metres / 1000, units.distance, 2) : inUnit(metres, units.length));
const volume = (m3) => inUnit(m3, units.timber, m3 > 0 && m3 < 10 * units.timber.size ? 1 : 0);
const shownHeight = (metres) => (metres === null ? null : metres / units.length.size);

function station(metres) {
  const feet = Math.round(metres / units.length.size);
  return `${Math.floor(feet / 100)}+${String(feet % 100).padStart(2, "0")}`;
}

const money = (plan, value, decimals) => plan.currency + (/\p{L}$/u.test(plan.currency) ? "\u00a0" : "") + number(value, decimals);

function facts(rows) {
  const known = Object.entries(rows).filter(([, value]) => value);
  return element("table", {}, ...known.map(([name, value]) => element("tr", {}, element("th", {}, name), element("td", {}, value))));
}

const heading = (title, kind) => [element("h3", {}, title), element("p", {}, kind)];

function overview(plan, choose) {
  const works = plan.roads.filter((road) => road.status !== "existing");
  const rows = works.map((road) => element("tr", {},
    element("th", {}, element("button", { onclick: () => choose(road) }, road.name)),
    element("td", {}, distance(road.length_m)), element("td", {}, money(plan, road.fixed_cost))));
  return [
    ...heading(works.length ? "Roads to build" : "Nothing to build", `Click a road${plan.skylines.length ? " or skyline" : ""} on the map for its profile and cost, or ${plan.tints.length ? "a stand for its timber" : "a site for its route"}. Wider roads carry more timber.`),
    element("table", {}, ...rows),
  ];
}

function worksOfYear(plan, year, choose) {
  const works = plan.programme.works.filter((work) => work.year === year);
  const visit = (name) => element("button", { onclick: () => choose(plan.roads.find((road) => road.name === name)) }, name);
  const rows = works.map(({ work, road, length_m, number: count, cost }) => element("tr", {},
    element("th", {}, road ? visit(road) : work),
    element("td", {}, length_m === null ? number(count) : distance(length_m)), element("td", {}, money(plan, cost))));
  return [
    ...heading(`${works.length ? "To build" : "Nothing to build"} in year ${year}`, works.length ? "At today's prices, without upkeep." : ""),
    element("table", {}, ...rows),
  ];
}

const yearOf = (thing) => (thing?.year ?? null) !== null && String(thing.year);

function describeRoad(plan, road, link) {
  return [
    ...heading(`Road ${road.name}`, road.label),
    ...(road.profile ? longProfile(road, link) : []),
    facts({
      "Length": distance(road.length_m),
      "First needed in year": yearOf(road),
      "Where you clicked, in year": link?.year !== road.year && yearOf(link),
      "Stations": units.is_us && `0+00 to ${station(road.length_m)}`,
      "Stretch that you clicked": units.is_us && link && `${station(link.chainage_m)} to ${station(link.chainage_m + link.length_m)}`,
      "Steepest grade": unit(road.max_grade_pct, "%", 1),
      "Timber, at most": volume(road.volume_m3),
      "Timber where you clicked": link && volume(link.volume_m3),
      "Cut": road.cut_m3 && inUnit(road.cut_m3, units.earth),
      "Fill": road.fill_m3 && inUnit(road.fill_m3, units.earth),
      "Switchbacks": road.switchbacks,
      "Culverts": road.culverts,
      "Bridges": road.bridges,
      "Cost to build and keep": money(plan, road.fixed_cost),
      "Trucking and wear": money(plan, road.total_cost - road.fixed_cost),
      "Total cost": money(plan, road.total_cost),
    }),
  ];
}

function longProfile({ profile, length_m, colour }, link) {
  const [design, ground] = [profile.design.map(shownHeight), profile.ground.map(shownHeight)];
  const [left, right, top, bottom] = [36, 268, 8, 112];
  const heights = [...design, ...ground].filter((height) => height !== null);
  if (!heights.length) return [];
  const [low, high] = [10 * Math.floor(Math.min(...heights) / 10), 10 * Math.floor(Math.max(...heights) / 10) + 10];
  const x = (share) => left + (right - left) * share;
  const y = (height) => bottom - ((bottom - top) * (height - low)) / (high - low);
  const known = (series) => series.flatMap((height, i) => (height === null ? [] : [[x(i / (series.length - 1)), y(height)]]));
  const earth = known(ground);
  const text = (words, x, y, anchor) => element("text", { x, y, "text-anchor": anchor }, words);
  const chart = element("svg", { class: "profile", viewBox: "0 0 270 176", role: "img", "aria-label": "Long profile" });
  if (link) {
    const width = x(link.length_m / length_m) - left;
    chart.append(element("rect", { x: x(link.chainage_m / length_m), y: top, width, height: bottom - top, fill: "#fff0b3" }));
  }
  if (earth.length) {
    const points = [[earth[0][0], bottom], ...earth, [earth.at(-1)[0], bottom]].join(" ");
    chart.append(element("polygon", { points, fill: "#8a7350", "fill-opacity": 0.3 }));
  }
  // At the scale of a long road, cut and fill are too small to see: they get a strip of their own.
  const above = design.map((height, i) => (ground[i] === null ? 0 : height - ground[i]));
  const [level, deepest] = [152, Math.max(1, Math.ceil(Math.max(...above.map(Math.abs))))];
  for (const [side, fill] of [[Math.max, colour], [Math.min, colours.ink]]) {
    const points = above.map((height, i) => [x(i / (above.length - 1)), level - (18 * side(0, height)) / deepest]);
    chart.append(element("polygon", { points: [[left, level], ...points, [right, level]].join(" "), fill }));
  }
  chart.append(
    text(`Fill ${deepest}`, left - 4, level - 10, "end"), text(`Cut ${deepest}`, left - 4, level + 18, "end"),
    element("path", { d: `M${left} ${top}V${bottom}H${right}`, fill: "none", stroke: colours.ink, "stroke-width": 0.6 }),
    element("path", { d: `M${known(design).join(" ")}`, fill: "none", stroke: colour, "stroke-width": 1.5 }),
    text(number(high), left - 4, top + 4, "end"), text(number(low), left - 4, bottom, "end"),
    text("Exit end", left, bottom + 13, "start"), text(units.is_us ? station(length_m) : distance(length_m), right, bottom + 13, "end"),
  );
  return [chart, element("p", {}, `Long profile of road and ground, in ${units.length.name}`)];
}

const describeSpur = (plan, spur) => [
  ...heading(spur.label, `From ${spur.from} to ${spur.to}`),
  facts({
    "Length": distance(spur.length_m),
    "First needed in year": yearOf(spur),
    "Steepest grade": unit(spur.max_grade_pct, "%", 1),
    "Timber": volume(spur.volume_m3),
    "Total cost": money(plan, spur.total_cost),
  }),
];

const describeSkyline = (plan, line) => [
  ...heading(`Skyline ${line.name}`, `Yarded ${line.yarding} to tower ${line.tower}, by ${line.system}`),
  ...skylineProfile(line),
  facts({
    "Length": distance(line.length_m),
    "Rigged in year": yearOf(line),
    "Supports": String(line.supports),
    "Least clearance": inUnit(line.least_clearance_m, units.length, 1),
    "Pretension": inUnit(line.pretension_kn, units.force),
    "Highest tension": inUnit(line.peak_tension_kn, units.force),
    "Timber": volume(line.volume_m3),
    "Area": inUnit(line.area_ha, units.area, 1),
    "Rigging": money(plan, line.setup_cost),
    "Share of landing": line.landing_cost && money(plan, line.landing_cost),
  }),
];

function skylineProfile({ ground_m, load_path_m, tops, length_m, least_clearance_m }) {
  const heights = (steps) => {
    let decimetres = 0;
    return steps.map((step) => shownHeight((decimetres += step) / 10));
  };
  const [ground, load] = [heights(ground_m), heights(load_path_m)];
  const [left, right, top, bottom] = [36, 264, 8, 156];
  const [low, high] = [10 * Math.floor(Math.min(...ground) / 10 - 0.5), 10 * Math.ceil(Math.max(...load) / 10)];
  const x = (sample) => left + ((right - left) * sample) / (ground.length - 1);
  const y = (height) => bottom - ((bottom - top) * (height - low)) / (high - low);
  const points = (series) => series.map((height, sample) => [x(sample), y(height)]);
  const upright = (sample, height) => `M${x(sample)} ${y(ground[sample])}V${y(height)}`;
  const posts = tops.map(([along, height]) => [Math.round(((ground.length - 1) * along) / length_m), shownHeight(height)]);
  const gaps = load.map((height, sample) => height - ground[sample]), lowest = gaps.indexOf(Math.min(...gaps));
  const path = (name, d, stroke, width, more) => element("path", { class: name, d, fill: "none", stroke, "stroke-width": width, ...more });
  const text = (words, x, y, anchor) => element("text", { x, y, "text-anchor": anchor }, words);
  // The label goes into the hillside, unless it would run off the chart.
  const uphill = ground.at(-1) > ground[0] ? 1 : -1;
  const side = x(lowest) + 30 * uphill > right || x(lowest) + 30 * uphill < left ? -uphill : uphill;
  const chart = element("svg", { class: "profile", viewBox: "0 0 270 174", role: "img", "aria-label": "Profile of the skyline" },
    element("polygon", { class: "ground", points: [[left, bottom], ...points(ground), [right, bottom]].join(" "), fill: colours.contour, "fill-opacity": 0.3 }),
    path("chords", `M${posts.map(([sample, height]) => [x(sample), y(height)]).join(" ")}`, colours.unused_road, 0.6, { "stroke-dasharray": "3 2" }),
    path("load", `M${points(load).join(" ")}`, colours.skyline, 1.4),
    path("supports", posts.map((post) => upright(...post)).join(""), colours.ink, 2),
    path("clearance", upright(lowest, load[lowest]), colours.no_go, 2),
    text(inUnit(least_clearance_m, units.length, 1), x(lowest) + 2 * side, Math.min(bottom - 2, y(ground[lowest]) + 16), side > 0 ? "start" : "end"),
    path("axes", `M${left} ${top}V${bottom}H${right}`, colours.ink, 0.6),
    text(number(high), left - 4, top + 4, "end"), text(number(low), left - 4, bottom, "end"),
    text("Tower", left, bottom + 13, "start"), text(`Tail, ${distance(length_m)}`, right, bottom + 13, "end"),
  );
  return [chart, element("p", {}, `Ground, supports, the path of the loaded carriage and its least clearance, in ${units.length.name}`)];
}

function describeSite(plan, site, routes) {
  const rows = routes.map(({ skid, roads }) => facts({
    "Harvest year": yearOf(skid),
    "Timber on this route": routes.length > 1 && volume(skid.volume_m3),
    "Skid distance": distance(skid.distance_m),
    "Skidded to": skid.route.length > 1 && skid.route.at(-1),
    "Trucked": distance(roads.reduce((sum, link) => sum + link.length_m, 0)),
    "By roads": [...new Set(roads.map((link) => link.road))].join(", "),
  }));
  return [
    ...heading(`Site ${site.node}`, site.reason ? `Unreachable: ${site.reason}` : site.kind === "left" ? "Left standing: it does not pay." : "Its route is marked on the map."),
    facts({ "Stand": site.stand, "Timber": volume(site.volume_m3), "Share of all costs": routes.length && money(plan, site.total_cost) }),
    ...rows,
  ];
}

function describePoint(plan, point) {
  const { label } = index.marks[point.kind];
  return [
    ...heading(label, point.text ?? point.name ?? point.node ?? (point.road ? `On road ${point.road}` : "On a spur")),
    facts({
      "First needed in year": yearOf(point),
      "Timber": volume(point.volume_m3 ?? null),
      "Cost": point.cost && money(plan, point.cost),
      "Side slope": unit(point.slope_pct ?? null, "%"),
      "Catchment": inUnit(point.catchment_ha ?? null, units.area),
    }),
  ];
}

const describeStand = (plan, name, stand) => [
  ...heading(name, "Stand"),
  facts({
    "Harvest year": yearOf(stand),
    "Area": inUnit(stand.area_ha, units.area, 1),
    "Timber": volume(stand.volume_m3),
    "Unreachable": stand.unreachable_m3 && volume(stand.unreachable_m3),
    "Left: does not pay": stand.left_m3 && volume(stand.left_m3),
    "Net revenue": stand.net_revenue !== null && money(plan, stand.net_revenue),
    "Mean skid": distance(stand.mean_skid_m),
    "Share of all costs": money(plan, stand.total_cost),
  }),
];
