// Zooming and moving a view with a mouse, fingers, keys or buttons.

// Lets the reader do that. `choose` is given the point of the canvas at which they click, or its middle for the Enter key.
function makeZoomable(view, choose) {
  const { canvas, section } = view;
  const middle = () => [canvas.width / 2, canvas.height / 2];
  const pointOf = ({ clientX, clientY }) => {
    const { left, top } = canvas.getBoundingClientRect();
    return [clientX - left, clientY - top].map((along) => along * densityOf(canvas));
  };
  const change = (by, from = middle(), to = from) => {
    const factor = Math.max(1 / view.zoom, Math.min(1e6 / view.zoom, by));
    view.pan = view.pan.map((pan, axis) => to[axis] - middle()[axis] + (pan - from[axis] + middle()[axis]) * factor);
    view.zoom *= factor;
    if (view.zoom < 1.0001) view.pan = [0, 0];
    // Until it is zoomed, a finger on it scrolls the page.
    canvas.style.touchAction = view.zoom < 1.0001 ? "pan-y" : "none";
    show();
  };
  const buttons = add(section, "div", { class: "key" });
  for (const [text, by] of [["Zoom in", 2], ["Zoom out", 0.5], ["Show all", 0]]) add(buttons, "button", {}, text).onclick = () => change(by);
  view.hint = add(buttons, "span", { class: "note", style: "margin:0" });

  Object.assign(canvas, { tabIndex: 0, ariaLabel: "The map. Plus and minus zoom, the arrows move, and Enter chooses the agent in the middle." });
  canvas.onwheel = (event) => document.activeElement === canvas && (event.preventDefault(), change(Math.exp(-event.deltaY / 400), pointOf(event)));
  canvas.ondblclick = () => change(0);
  canvas.onkeydown = (event) => {
    const move = (x, y) => () => change(1, [0, 0], [x * canvas.width, y * canvas.width]);
    const moves = { ArrowLeft: move(0.1, 0), ArrowRight: move(-0.1, 0), ArrowUp: move(0, 0.1), ArrowDown: move(0, -0.1) };
    const act = { ...moves, "+": () => change(2), "=": () => change(2), "-": () => change(0.5), Enter: () => choose(middle(), Infinity) }[event.key];
    if (act && !(event.ctrlKey || event.metaKey)) (event.preventDefault(), act());
  };

  const pointers = new Map();
  let travelled = 0;
  const grasp = () => {
    const [a, b = a] = pointers.values();
    return { centre: [0, 1].map((axis) => (a[axis] + b[axis]) / 2), width: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1 };
  };
  canvas.onpointerdown = (event) => {
    travelled = pointers.size > 0 ? Infinity : 0;
    pointers.set(event.pointerId, pointOf(event));
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grasp();
    pointers.set(event.pointerId, pointOf(event));
    const { centre, width } = grasp();
    travelled += Math.hypot(centre[0] - before.centre[0], centre[1] - before.centre[1]) / densityOf(canvas);
    change(width / before.width, before.centre, centre);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (pointers.delete(event.pointerId) && event.type === "pointerup" && travelled < 5) choose(pointOf(event), 20 * densityOf(canvas));
  };
}
