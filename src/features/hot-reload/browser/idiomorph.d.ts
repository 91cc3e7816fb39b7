// The server answers this module's URL with the package's own file.
export { Idiomorph } from 'idiomorph';
