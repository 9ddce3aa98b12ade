// Whether a slide's content keeps within its boxes, with a line to spare at the foot.
function hasRoom(frame) {
  const edges = (part) => part.getBoundingClientRect();
  const formulas = [...frame.querySelectorAll('mjx-container[display="true"] > svg')];
  const boxes = [...frame.querySelectorAll(".proof, pre")];
  return (
    edges(frame.lastElementChild).bottom <= edges(frame).bottom - 56 &&
    formulas.every((svg) => edges(svg).width <= edges(svg.parentElement).width) &&
    boxes.every((box) => box.scrollWidth <= box.clientWidth)
  );
}

// Statements and code start in small type, so that long ones fit. Enlarge the others.
function enlargeExcerpts() {
  for (const frame of document.querySelectorAll(".frame:has(.proof, pre)")) {
    frame.parentElement.style.display = "block"; // A hidden slide cannot be measured.
    for (const pixels of [6, 4, 2, 0]) {
      frame.style.setProperty("--extra", `${pixels}px`);
      if (hasRoom(frame)) break;
    }
    frame.parentElement.style.display = "";
  }
}

// Typeset the formulas first, so that the slides are laid out at their true size.
window.MathJax = {
  options: { enableMenu: false, enableAssistiveMml: true },
  startup: {
    pageReady: async () => {
      await MathJax.startup.defaultPageReady();
      enlargeExcerpts();
      await Reveal.initialize({
        width: 1280,
        height: 720,
        margin: 0.02,
        maxScale: 4,
        center: false,
        controls: false, // The arrows would cover a slide's number and its corner.
        hash: true,
        slideNumber: "c",
        transition: "none",
        pdfMaxPagesPerSlide: 1,
        plugins: [RevealNotes],
      });
    },
  },
};
