/** The project's classes. */

import { ClassList } from "../canvas/classes.js";
import { settings } from "./server.js";

export const classes = new ClassList(settings.classes);
