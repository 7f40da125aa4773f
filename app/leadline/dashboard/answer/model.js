// What each parameter does, by the method's model: reads it, and shows its three views.

import { chosen } from "../address.js";
import { whenChanged } from "../server/polling.js";
import { card } from "../ui/elements.js";
import { h } from "../ui/render.js";
import { contourCard, contourPair } from "./contour.js";
import { modelStamp, readFitted } from "./fitted.js";
import { gainsCard } from "./gains.js";
import { PROFILES_TITLE, profilesCard } from "./profiles.js";

// Profiles cost the server in proportion to their number, so many parameters are read a block at a time.
// A block is a whole number of pages, and within the 200 that one reply holds.
const BLOCK = 192;

export function modelPanel(live) {
  // The profiles, each with its `parameter` and `position`, and the `session` as it was when they were read.
  let model = null;
  let contour = null;

  /** The parameters to read: the block that holds those on show, or on request all. */
  function stretch() {
    const { first, size, total } = live.shown();
    if (live.report) return [0, live.report.profiled];
    if (chosen("rank") === "all") return [0, total];
    const from = first - (first % BLOCK);
    return [from, Math.min(total, Math.max(from + BLOCK, first + size))];
  }

  async function loadProfiles() {
    const { session } = live;
    const [from, to] = stretch();
    const profiles = [];
    let reason = null;
    for (let first = from; first < to && (profiles.length || !reason); first += BLOCK) {
      const reply = await readFitted(live, "/profiles", { first, count: Math.min(BLOCK, to - first) });
      profiles.push(...(reply.profiles ?? []));
      reason ??= reply.reason;
    }
    const { parameters } = session.spec;
    const positions = new Map(profiles.length ? parameters.map(({ name }, position) => [name, position]) : []);
    const placed = profiles.map((each) => ({ ...each, position: positions.get(each.name) }));
    model = {
      session,
      reason,
      from,
      to,
      profiles: placed.map((each) => ({ ...each, parameter: parameters[each.position] })),
    };
  }

  async function loadContour() {
    const pair = contourPair(live, model);
    if (!pair) return;
    const [x, y] = pair.map(({ name }) => name);
    contour = { ...(await readFitted(live, "/contour", { x, y })), pair, session: model.session };
  }

  /** Many methods never have a model, so without one it is asked for less and less often. */
  function profilesStamp() {
    const { iteration, ...session } = live.session;
    const age = model?.profiles.length === 0 ? Math.floor(Math.log(iteration + 1) / Math.log(1.25)) : iteration;
    return [modelStamp({ ...session, iteration: age }), stretch()];
  }

  const readProfiles = whenChanged(profilesStamp, loadProfiles);
  const readContour = whenChanged(
    () => [modelStamp(model.session), contourPair(live, model)?.map(({ name }) => name)],
    loadContour,
  );

  function view() {
    if (!model) return card({ title: PROFILES_TITLE }, h("p.hint.loading.brief", { role: "status" }, "Loading…"));
    if (!model.profiles.length) {
      return card({ title: PROFILES_TITLE }, h("p.hint", {}, model.reason ?? "None of these parameters is free."));
    }
    return [profilesCard(live, model), gainsCard(live, model), contourCard(live, model, contour)];
  }

  return { view, tier: "model", refresh: () => readProfiles().then(live.draw).then(readContour) };
}
