using System.Reflection;
using System.Runtime.CompilerServices;

namespace Threaded.Engine.Table;

/// <summary>One server's commands, gathered from their declarations.</summary>
internal sealed class CommandTable
{
    private const BindingFlags AnyMethod = BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.Static | BindingFlags.Instance | BindingFlags.DeclaredOnly;
    private const int LongestQuote = 128;

    private readonly List<Command> _all = [];

    /// <summary>The top-level commands under the names that clients call them by.</summary>
    public CommandIndex Index { get; } = new(bucketBits: 10);

    /// <summary>Commands and subcommands, by <see cref="Command.Id"/>.</summary>
    public IReadOnlyList<Command> All => _all;

    /// <summary>Finds the command or subcommand that the arguments name, without checking its arity.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Command? Find(Arguments arguments)
    {
        Command? command = Index.Find(arguments[0]);
        return command?.Subcommands is null || arguments.Count == 1 ? command : command.Subcommands.Find(arguments[1]);
    }

    /// <summary>Finds by declared name, such as "get" or "config|get", whatever the command has been renamed to.</summary>
    public Command? FindByName(string name) => _all.Find(command => command.Name.Equals(name, StringComparison.OrdinalIgnoreCase));

    /// <summary>The error for arguments that <see cref="Find"/> did not recognise.</summary>
    public string DescribeUnknown(Arguments arguments)
    {
        if (Index.Find(arguments[0]) is not null)
        {
            return $"ERR unknown subcommand '{Quote(arguments[1], LongestQuote)}'. Try {arguments.Text(0).ToUpperInvariant()} HELP.";
        }
        string start = "";
        for (int i = 1; i < arguments.Count && start.Length < LongestQuote; i++) start += $"'{Quote(arguments[i], LongestQuote - start.Length)}' ";
        return $"ERR unknown command '{Quote(arguments[0], LongestQuote)}', with args beginning with: {start}";
    }

    /// <summary>Adds the commands declared in the types that have a <see cref="CommandGroupAttribute"/>.</summary>
    public void AddDeclared(IEnumerable<Type> types, Services services)
    {
        List<(CommandAttribute Declaration, CommandGroupAttribute Group, MethodInfo Method)> found = [];
        foreach (Type type in types)
        {
            if (type.GetCustomAttribute<CommandGroupAttribute>(inherit: false) is not { } group) continue;
            foreach (MethodInfo method in type.GetMethods(AnyMethod))
            {
                foreach (CommandAttribute declaration in method.GetCustomAttributes<CommandAttribute>(inherit: false)) found.Add((declaration, group, method));
            }
        }

        // By name, so that a container with a handler of its own comes before its subcommands.
        foreach ((CommandAttribute declaration, CommandGroupAttribute group, MethodInfo method) in found.OrderBy(entry => entry.Declaration.Name, StringComparer.Ordinal))
        {
            string[] names = declaration.Name.Split(' ');
            Command? parent = names.Length == 1 ? null : ContainerFor(names[0], declaration.Since, group);
            KeyAttribute[] keySpecs = [.. method.GetCustomAttributes<KeyAttribute>(inherit: false)];
            Add(names[^1], new Command(_all.Count, declaration, group, keySpecs, Bind<CommandHandler>(method, services))
            {
                Parent = parent,
                KeyFinder = BindSibling<KeyFinder>(method, declaration.KeyFinder, services),
                Router = BindSibling<ShardRouter>(method, declaration.Router, services),
                Refiner = BindSibling<CommandRefiner>(method, declaration.Refiner, services),
            });
        }
    }

    private static T Bind<T>(MethodInfo method, Services services) where T : Delegate =>
        method.IsStatic ? method.CreateDelegate<T>() : method.CreateDelegate<T>(services.Get(method.DeclaringType!));

    private static T? BindSibling<T>(MethodInfo handler, string? name, Services services) where T : Delegate =>
        name is null ? null : Bind<T>(handler.DeclaringType!.GetMethod(name, AnyMethod)!, services);

    private static string Quote(ReadOnlySpan<byte> argument, int maxBytes) => ByteText.Decode(argument[..Math.Min(argument.Length, maxBytes)]);

    private static void Help(ref Call call)
    {
        Command container = call.Command.Parent!;
        Command[] subcommands = [.. container.Subcommands!.Commands];
        call.Reply.Array(1 + 2 * subcommands.Length);
        call.Reply.Simple($"{container.Declaration.Name} <subcommand> [<arg> [value] [opt] ...]. Subcommands are:");
        foreach (CommandAttribute declaration in subcommands.Select(subcommand => subcommand.Declaration))
        {
            call.Reply.Simple($"{declaration.Name.Split(' ')[1]} {declaration.Syntax}".TrimEnd());
            call.Reply.Simple($"    {declaration.Summary}");
        }
    }

    private Command ContainerFor(string name, string since, CommandGroupAttribute group)
    {
        Command container = Index.Find(ByteText.Encode(name)) ?? Add(name, new Command(
            _all.Count,
            new CommandAttribute(name) { Arity = -2, Since = since, Summary = $"Holds the {name} subcommands." },
            new CommandGroupAttribute(group.Name),
            [],
            handler: null));
        if (container.Subcommands is not null) return container;

        container.Subcommands = new CommandIndex(bucketBits: 5);
        var help = new CommandAttribute($"{name} HELP")
        {
            Arity = 2,
            Flags = CommandFlags.Loading | CommandFlags.Stale,
            Since = since,
            Summary = "Lists the subcommands.",
        };
        Add("HELP", new Command(_all.Count, help, group, [], Help) { Parent = container });
        return container;
    }

    private Command Add(string name, Command command)
    {
        (command.Parent?.Subcommands ?? Index).Add(name, command);
        _all.Add(command);
        return command;
    }
}
