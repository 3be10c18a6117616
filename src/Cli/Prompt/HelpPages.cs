namespace Threaded.Cli.Prompt;

/// <summary>The "help" command.</summary>
internal static class HelpPages
{
    private const string Yellow = "\e[33m";

    private const string Overview = """
          help <command>      what a command does, and its arguments
          help @<group>       the same for a group, such as @list; Tab shows the others
          <count> <command>   repeat a command
          connect <host> <port>, clear, quit
          :set hints, :set nohints   which can also go in ~/.redisclirc
        Tab completes a word, and Ctrl-R searches the history.
        """;

    public static bool IsRequest(string word) => word == "?" || word.Equals("help", StringComparison.OrdinalIgnoreCase);

    public static void Print(string[] topicWords, Func<CommandCatalog> catalog, Terminal terminal)
    {
        Printer output = terminal.Output;
        if (topicWords.Length == 0)
        {
            output.Line($"{CliTool.Title}\n{Overview}");
            return;
        }
        string topic = string.Join(' ', topicWords);
        CommandHelp[] found = [.. catalog().Commands.Where(command => topic.Equals($"@{command.Group}", StringComparison.OrdinalIgnoreCase)
            || $"{command.Name} ".StartsWith($"{topic} ", StringComparison.OrdinalIgnoreCase))];
        if (found.Length == 0) output.Write($"No command or group is called '{topic}'.");
        foreach (CommandHelp command in found)
        {
            output.Line($"\n  {Styled(LineView.Bold, command.Name)} {Styled(LineView.Grey, string.Join(' ', command.Arguments.AsEnumerable()))}");
            foreach (string field in topic.StartsWith('@') ? ["summary", "since"] : (string[])["summary", "since", "group"])
            {
                if (command.Doc.Field(field) is { } value) output.Line($"  {Styled(Yellow, $"{field}:")} {Quoting.Printable(value.Text)}");
            }
        }
        output.Line();

        string Styled(string style, string text) => terminal.IsWatched ? style + Quoting.Printable(text) + LineView.Plain : text;
    }
}
