using System.Text;
using Threaded.Commands.Introspection;
using Threaded.Configuration;
using Threaded.Engine.Runtime;
using Threaded.Engine.Table;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Project;

/// <summary>Holds the reference pages to the declarations. With UPDATE_DOCS=1 in the environment, it rewrites them first.</summary>
public sealed class GeneratedDocsTests : IDisposable
{
    private const string HowToUpdate = "`UPDATE_DOCS=1 ./run-tests.sh --filter GeneratedDocs` writes this page";

    private readonly TestServer _server = new();

    public void Dispose() => _server.Dispose();

    [Fact]
    public void The_command_reference_is_current()
    {
        var page = new StringBuilder($"# Commands\n\n{HowToUpdate} from the command table. See also the [differences from Redis](compatibility.md).\n");
        IEnumerable<Command> runnable = _server.Context.Commands.All.Where(command => command.Handler is not null && !command.Name.EndsWith("|help", StringComparison.Ordinal));
        foreach (IGrouping<string, Command> group in runnable.GroupBy(command => command.Group).OrderBy(group => group.Key, StringComparer.Ordinal))
        {
            page.Append($"\n## {group.Key}\n\n| Command | Purpose | ACL categories |\n|---|---|---|\n");
            foreach (Command command in group.OrderBy(command => command.Name, StringComparer.Ordinal))
            {
                string usage = $"{command.Declaration.Name} {command.Declaration.Syntax}".TrimEnd();
                page.Append(Row($"`{usage}`", command.Declaration.Summary, string.Join(' ', CommandDescription.NamesOf(command.Categories))));
            }
        }
        AssertCurrent("commands.md", page.ToString());
    }

    [Fact]
    public void The_settings_reference_is_current()
    {
        Services services = _server.Context.Services;
        IReadOnlyList<Setting> inert = services.Get<InertSettings>().All;
        var page = new StringBuilder($"""
            # Configuration

            ```
            threaded-server [file] [--name value ...]
            ```

            The file has redis.conf's syntax: one setting a line, in any letter case, with `"quoted"` values, units (`1k` is 1,000 and `1kb` is
            1,024) and `include` (up to 16 deep, with `*` and `?` in the file name). It may be UTF-8, or UTF-16 with a byte-order mark, with any
            line ends. Options on the command line come after it. A bad line stops start-up with its file, number and cause.

            CONFIG SET can change every setting not marked *start-up*. {HowToUpdate} from the declarations.

            ## Settings

            | Name | Default | Meaning |
            |---|---|---|

            """);
        foreach (Setting setting in services.Get<SettingRegistry>().All.Except(inert).OrderBy(setting => setting.Name, StringComparer.Ordinal))
        {
            string initial = setting.Name switch { "dir" => "the working directory", "io-threads" => "the cores", _ => setting.DefaultText is "" ? "" : $"`{setting.DefaultText}`" };
            string when = setting.Has(SettingTraits.Immutable) || setting.Has(SettingTraits.FileOnly) ? " *Start-up.*" : "";
            page.Append(Row(setting.Alias is null ? $"`{setting.Name}`" : $"`{setting.Name}`, `{setting.Alias}`", initial, setting.Summary + when));
        }
        page.Append("\n## Redis settings without effect\n\nThese are accepted, so that a redis.conf works unchanged, and each one in use is named once in the log.\n\n");
        page.AppendJoin(", ", inert.Select(setting => $"`{setting.Name}`").Order(StringComparer.Ordinal)).Append('\n');
        AssertCurrent("configuration.md", page.ToString());
    }

    private static string Row(params string[] cells) => $"| {string.Join(" | ", cells.Select(cell => cell.Replace("|", "\\|")))} |\n";

    private static void AssertCurrent(string name, string expected)
    {
        string path = Path.Combine(Tool.RepositoryRoot, "docs", name);
        if (Environment.GetEnvironmentVariable("UPDATE_DOCS") == "1") File.WriteAllText(path, expected);
        Assert.Equal(expected, File.ReadAllText(path));
    }
}
