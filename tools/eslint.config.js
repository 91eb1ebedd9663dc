import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/node_modules/", "bin/", "dist/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
  { files: ["api/console/**"], languageOptions: { globals: globals.browser } },
  { ignores: ["api/console/**"], languageOptions: { globals: globals.node } },
];
