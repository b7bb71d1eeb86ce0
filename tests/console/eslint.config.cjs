const js = require("@eslint/js");
const globals = require("globals");

const MARKUP = ["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe", "srcdoc", "createContextualFragment"];

module.exports = [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "no-eval": "error", "no-shadow": "error", "prefer-const": ["error", { destructuring: "all" }] } },
  {
    files: ["src/console/*.js"],
    languageOptions: { globals: globals.browser },
    rules: {
      "no-restricted-syntax": [
        "error",
        { selector: `Identifier[name=/^(${MARKUP.join("|")})$/]`, message: "Names and values must stay text: use el()." },
      ],
    },
  },
  // Some of a test's functions run in the page.
  { files: ["tests/console/*.cjs"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
  { files: ["tools/catalog/*.cjs"], languageOptions: { globals: globals.node } },
];
