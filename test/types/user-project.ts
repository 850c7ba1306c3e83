import { cpSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const FIXTURES = join(ROOT, 'test/types/fixtures');
const CURSOR = '¦';

export const fixtureNames = readdirSync(FIXTURES);

/** The fixtures as a user's project, with the library's declarations installed as a package. */
export class UserProject {
  readonly #folder = mkdtempSync(join(tmpdir(), 'entity-graph-types-'));
  readonly #draft = { path: join(this.#folder, 'draft.ts'), text: '', version: 0 };
  readonly #service: ts.LanguageService;

  constructor() {
    cpSync(FIXTURES, this.#folder, { recursive: true });
    writeFileSync(join(this.#folder, 'package.json'), '{ "type": "module" }');
    install(join(this.#folder, 'node_modules'));

    const options = { ...compilerOptions('tsconfig.base.json'), declaration: true };
    const read = (path: string) => (path === this.#draft.path ? this.#draft.text : ts.sys.readFile(path));
    this.#service = ts.createLanguageService({
      ...ts.sys,
      useCaseSensitiveFileNames: () => ts.sys.useCaseSensitiveFileNames,
      getCurrentDirectory: () => this.#folder,
      getCompilationSettings: () => options,
      getDefaultLibFileName: ts.getDefaultLibFilePath,
      getScriptFileNames: () => [this.#draft.path, ...fixtureNames.map((name) => join(this.#folder, name))],
      getScriptVersion: (path) => String(path === this.#draft.path ? this.#draft.version : 0),
      getScriptSnapshot: (path) => {
        const text = read(path);
        return text === undefined ? undefined : ts.ScriptSnapshot.fromString(text);
      },
    });
  }

  /** The errors of a file of the project, those of emitting its declarations included. */
  errorsIn(name: string): string[] {
    const path = join(this.#folder, name);
    return [...this.#service.getSyntacticDiagnostics(path), ...this.#service.getSemanticDiagnostics(path)].map(
      ({ file, start, messageText }) =>
        `${name}:${file!.getLineAndCharacterOfPosition(start!).line + 1}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
    );
  }

  declarationsOf(name: string): string {
    return this.#service.getEmitOutput(join(this.#folder, name), true).outputFiles[0]!.text;
  }

  /** What the compiler underlines in `code`, and what it says. */
  check(code: string): { at: string; message: string }[] {
    this.#write(code);
    return this.#service.getSemanticDiagnostics(this.#draft.path).map(({ start, length, messageText }) => ({
      at: code.slice(start, start! + length!),
      message: ts.flattenDiagnosticMessageText(messageText, '\n'),
    }));
  }

  /** What an editor offers at the `¦` in `code`. */
  complete(code: string): string[] {
    this.#write(code.replace(CURSOR, ''));
    const completions = this.#service.getCompletionsAtPosition(this.#draft.path, code.indexOf(CURSOR), {});
    return (completions?.entries ?? []).map(({ name }) => name).sort();
  }

  /** How many types the compiler instantiates to check `code`, which must be right. */
  instantiations(code: string): number {
    this.#write(code);
    const program = this.#service.getProgram()!;
    expect(program.getSemanticDiagnostics(program.getSourceFile(this.#draft.path)).map((d) => d.messageText)).toEqual(
      [],
    );
    return program.getInstantiationCount();
  }

  close(): void {
    this.#service.dispose();
    rmSync(this.#folder, { recursive: true });
  }

  #write(text: string): void {
    this.#draft.text = text;
    this.#draft.version++;
  }
}

function install(modules: string): void {
  const library = join(modules, 'nestjs-entity-graph');
  mkdirSync(library, { recursive: true });
  cpSync(join(ROOT, 'package.json'), join(library, 'package.json'));
  for (const name of ['@mikro-orm', '@nestjs', '@types', 'rxjs']) {
    symlinkSync(join(ROOT, 'node_modules', name), join(modules, name), 'junction');
  }
  const options = compilerOptions('libs/entity-graph/tsconfig.lib.json');
  ts.createProgram([join(ROOT, 'libs/entity-graph/src/index.ts')], {
    ...options,
    outDir: join(library, 'dist'),
    emitDeclarationOnly: true,
    noCheck: true,
  }).emit();
}

function compilerOptions(config: string): ts.CompilerOptions {
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: () => {} };
  const { configFilePath, ...options } = ts.getParsedCommandLineOfConfigFile(join(ROOT, config), {}, host)!.options;
  return options;
}
