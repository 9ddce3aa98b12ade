// The serious faults that axe finds in a page's article, as it is now laid out.
//
// Axe is slow to judge contrast, and a page has thousands of pieces of text but only a
// few dozen combinations of colour, type and background. So it judges one piece with
// each appearance, and all the others only if it could not decide about that one.
async () => {
  const article = document.querySelector("article.bd-article");

  const backdrops = new Map([[document, ""]]);
  function backdrop(element) {
    if (!backdrops.has(element)) {
      const style = getComputedStyle(element);
      const { backgroundColor, backgroundImage, opacity, mixBlendMode } = style;
      let layer = [backgroundColor, backgroundImage, opacity, mixBlendMode].join();
      if (layer === "rgba(0, 0, 0, 0),none,1,normal") layer = "";
      // What has been moved may lie over anything, so it is like no other element.
      const isMoved =
        ["absolute", "fixed"].includes(style.position) ||
        style.transform !== "none" ||
        [style.top, style.left].some((offset) => parseFloat(offset)) ||
        [style.marginTop, style.marginBottom].some((margin) => parseFloat(margin) < -8);
      if (isMoved) layer += backdrops.size;
      backdrops.set(element, backdrop(element.parentNode) + layer);
    }
    return backdrops.get(element);
  }

  function appearance(element) {
    const { color, fontSize, fontWeight, textShadow } = getComputedStyle(element);
    return [color, fontSize, fontWeight, textShadow, backdrop(element)].join();
  }

  const ownText = (element) =>
    [...element.childNodes]
      .filter((node) => node.nodeType === Node.TEXT_NODE)
      .reduce((text, node) => text + node.data.trim(), "");

  const texts = [...article.querySelectorAll("*")]
    .filter((element) => ownText(element) && element.checkVisibility())
    .filter((element) => !element.closest("mjx-assistive-mml")) // Only read aloud.
    .sort((a, b) => ownText(b).length - ownText(a).length);
  const groups = [...Map.groupBy(texts, appearance).values()];

  async function judge(elements, options) {
    elements.forEach((element) => element.toggleAttribute("data-judged", true));
    const result = await axe.run(
      { include: [article], exclude: ["mjx-math"] },
      { preload: false, selectors: false, elementRef: true, ...options },
    );
    elements.forEach((element) => element.toggleAttribute("data-judged", false));
    return result;
  }

  axe.configure({ rules: [{ id: "color-contrast", selector: "[data-judged]" }] });
  const samples = groups.map((group) => group[0]);
  const { violations, passes } = await judge(samples, {}); // With every other rule.
  const legible = passes.find((rule) => rule.id === "color-contrast")?.nodes ?? [];
  const passed = new Set(legible.map((node) => node.element));
  const undecided = groups
    .filter((group) => !passed.has(group[0]))
    .flatMap((group) => group.slice(1));
  if (undecided.length) {
    const more = await judge(undecided, { runOnly: "color-contrast" });
    violations.push(...more.violations);
  }

  return violations
    .filter((fault) => ["serious", "critical"].includes(fault.impact))
    .flatMap(({ id, nodes }) =>
      nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`),
    );
}
