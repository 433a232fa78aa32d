// Gives a command for a tap, and tells the user if the radio does not simply do it.

import { notify } from "./dom.js";
import { give } from "./link.js";

/** @param {Error} error */
export const refused = (error) => notify(`Not done: ${error.message}`);

/** @param {Command} command */
export function order(command) {
  give(command).then((outcome) => outcome.warning && notify(`Warning: ${outcome.warning}`), refused);
}
