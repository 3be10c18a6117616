using Threaded.Cli.Prompt;

namespace Threaded.Cli.Sessions;

/// <summary>Runs the command or script named on the command line.</summary>
internal static class SingleCommand
{
    public static bool Run(CliOptions options, Session session, Terminal terminal)
    {
        if (options is { Mode: Mode.Commands, Command: [var first, ..] } && HelpPages.IsRequest(first))
        {
            HelpPages.Print([.. options.Command.Skip(1)], () => CommandCatalog.From(session), terminal);
            return true;
        }
        if (Arguments(options.Command, options, terminal) is not { } arguments) return false;
        if (options.Mode == Mode.Eval) WrapInEval(arguments, options);
        session.Run([.. arguments], options.Repeat ?? 1, stopOnError: options.FailOnError);
        while (session.IsSubscribed) session.PrintMessage();
        return true;
    }

    /// <summary>The words as bytes, after --quoted-input, -x and -X. Null after reporting bad quotes, which redis-cli does on standard output.</summary>
    public static List<byte[]>? Arguments(List<string> words, CliOptions options, Terminal terminal)
    {
        List<string?> unquoted = words.ConvertAll(word => options.QuotedInput ? Quoting.Unquote(word) : word);
        if (unquoted.Contains(null))
        {
            terminal.Output.Line("Invalid quoted string");
            return null;
        }
        List<byte[]> arguments = unquoted.ConvertAll(word => ByteText.Encode(word));
        if (options.LastArgumentFromInput) arguments.Add(terminal.Input.ReadToEnd());
        if (options.InputTag is not { } tag) return arguments;

        int tagged = words.IndexOf(tag);
        if (tagged < 0) throw new ToolException("Using -X option but stdin tag not match.");
        arguments[tagged] = terminal.Input.ReadToEnd();
        return arguments;
    }

    private static void WrapInEval(List<byte[]> arguments, CliOptions options)
    {
        int comma = options.Command.IndexOf(",");
        if (comma >= 0) arguments.RemoveAt(comma);
        int keys = comma >= 0 ? comma : arguments.Count;
        arguments.InsertRange(0, ["EVAL"u8.ToArray(), File.ReadAllBytes(options.File), ByteText.Encode($"{keys}")]);
    }
}
