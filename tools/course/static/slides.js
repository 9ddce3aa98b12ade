// Typeset the formulas first, so that reveal.js lays out the slides at their true size.
window.MathJax = {
  options: { enableMenu: false, enableAssistiveMml: true },
  startup: {
    pageReady: () =>
      MathJax.startup.defaultPageReady().then(() =>
        Reveal.initialize({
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
        }),
      ),
  },
};
