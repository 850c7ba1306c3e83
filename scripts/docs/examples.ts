import { join, resolve } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../manifest.ts';
import type { Page, Problem } from './page.ts';

export interface Example {
  readonly path: string;
  /** The line of the opening fence. */
  readonly line: number;
  readonly code: string;
}

/** An example compiles as if it stood here: './entities.js' is the demo's, and the package's own name is dist/. */
const FOLDER = join(ROOT, 'apps/demo/src');

export function examplesOf({ path, blocks }: Page): Example[] {
  return blocks.filter(({ language }) => /^(ts|typescript)$/.test(language)).map((block) => ({ path, ...block }));
}

/** Compiles each example as a module of its own. */
export function compileErrors(examples: readonly Example[]): Problem[] {
  const files = new Map(examples.map((example, index) => [join(FOLDER, `example-${index}.ts`), example]));
  const options = compilerOptions();
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => files.get(resolve(name))?.code ?? ts.sys.readFile(name);
  const program = ts.createProgram([...files.keys()], options, host);

  return [...files].flatMap(([name, { path, line }]) => {
    const file = program.getSourceFile(name)!;
    const diagnostics = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
    return diagnostics.map(({ start = 0, code, messageText }) => ({
      path,
      line: line + 1 + file.getLineAndCharacterOfPosition(start).line,
      message: `TS${code}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
    }));
  });
}

function compilerOptions(): ts.CompilerOptions {
  const config = ts.readConfigFile(join(ROOT, 'tsconfig.base.json'), ts.sys.readFile).config as Record<string, unknown>;
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, ROOT);
  return { ...options, types: ['node', 'jest'], moduleDetection: ts.ModuleDetectionKind.Force, noEmit: true };
}
