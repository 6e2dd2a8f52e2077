/** haul's version. A test keeps it equal to the package files'. */
export const VERSION = "0.1.0";
