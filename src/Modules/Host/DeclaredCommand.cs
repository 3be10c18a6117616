using System.Reflection;
using System.Runtime.CompilerServices;

namespace Threaded.Modules.Host;

/// <summary>A module's command: turns its declaration into the server's own kind, and runs its handler.</summary>
internal sealed class DeclaredCommand
{
    private const BindingFlags AnyMethod = BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.Static | BindingFlags.Instance | BindingFlags.FlattenHierarchy;

    private static readonly (CommandTraits Trait, CommandFlags Flag)[] FlagsByTrait =
    [
        (CommandTraits.Write, CommandFlags.Write), (CommandTraits.ReadOnly, CommandFlags.ReadOnly), (CommandTraits.DenyOom, CommandFlags.DenyOom),
        (CommandTraits.Admin, CommandFlags.Admin), (CommandTraits.Fast, CommandFlags.Fast), (CommandTraits.Blocks, CommandFlags.Blocks),
        (CommandTraits.NoScript, CommandFlags.NoScript), (CommandTraits.WholeKeyspace, CommandFlags.AllShards),
    ];

    private readonly LoadedModule _module;
    private readonly Func<ModuleCall, ModuleReply> _handler;
    private readonly KeyEvent _event;

    private DeclaredCommand(LoadedModule module, string name, Func<ModuleCall, ModuleReply> handler)
    {
        (_module, _handler) = (module, handler);
        _event = new KeyEvent(EventClass.Module, name.ToLowerInvariant().Replace(' ', '-'));
    }

    /// <exception cref="ModuleLoadException">A declaration is wrong.</exception>
    public static List<CommandDefinition> FindAll(LoadedModule module, ThreadedModule instance) =>
    [
        .. from method in instance.GetType().GetMethods(AnyMethod)
           from declared in method.GetCustomAttributes<ModuleCommandAttribute>()
           select Define(module, instance, method, declared),
    ];

    private static CommandDefinition Define(LoadedModule module, ThreadedModule instance, MethodInfo method, ModuleCommandAttribute declared)
    {
        ModuleKeyAttribute[] keys = [.. method.GetCustomAttributes<ModuleKeyAttribute>()];
        var handler = (Func<ModuleCall, ModuleReply>?)(method.IsStatic
            ? Delegate.CreateDelegate(typeof(Func<ModuleCall, ModuleReply>), method, throwOnBindFailure: false)
            : Delegate.CreateDelegate(typeof(Func<ModuleCall, ModuleReply>), instance, method, throwOnBindFailure: false));
        if ((handler is null ? "its method must take a ModuleCall and return a ModuleReply" : FaultIn(declared, keys)) is { } fault)
        {
            throw new ModuleLoadException($"the command '{declared.Name}' is declared wrongly: {fault}");
        }
        var declaration = new CommandAttribute(declared.Name.ToUpperInvariant())
        {
            Arity = declared.Arity,
            Flags = FlagsByTrait.Where(pair => declared.Traits.HasFlag(pair.Trait)).Aggregate(CommandFlags.None, (flags, pair) => flags | pair.Flag),
            Since = $"{instance.Version}",
            Syntax = declared.Syntax,
            Summary = declared.Summary,
        };
        KeyAttribute[] keySpecs = [.. keys.Select(key => new KeyAttribute(key.Index, FlagsOf(key.Access)) { Last = key.Last, Step = key.Step })];
        return new CommandDefinition(declaration, new CommandGroupAttribute("module"), keySpecs, new DeclaredCommand(module, declared.Name, handler!).Run)
        {
            Module = module.Summary.Name,
        };
    }

    private static string? FaultIn(ModuleCommandAttribute declared, ModuleKeyAttribute[] keys)
    {
        string[] names = declared.Name.Split(' ');
        if (names.Length > 2 || !names.All(name => name.Length > 0 && name.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '.' or '-' or '_')))
        {
            return "its name must be one or two words of letters, digits, dots, - or _";
        }
        if (Math.Abs((long)declared.Arity) < names.Length) return "its arity must count its name";
        if (declared.Traits.HasFlag(CommandTraits.Write | CommandTraits.ReadOnly)) return "it cannot be both Write and ReadOnly";
        return keys.All(key => key.Index >= names.Length && key.Step > 0) ? null : "its keys must follow its name, with a positive step";
    }

    private static KeyFlags FlagsOf(KeyAccess access) => access switch
    {
        KeyAccess.Read => KeyFlags.RO | KeyFlags.Access,
        KeyAccess.Write => KeyFlags.RW | KeyFlags.Update,
        _ => KeyFlags.RW | KeyFlags.Access | KeyFlags.Update,
    };

    private void Run(ref Call call)
    {
        if (_module.IsUnloaded)
        {
            call.Reply.Error($"ERR the module of '{call.Command.Name}' has been unloaded");
            return;
        }
        ModuleScope scope = _module.Scopes.Get();
        scope.StartCommand(ref call, _event);
        ModuleReply reply;
        ModuleWait? wait = null;
        try
        {
            // A command that calls itself without end must not take the process down.
            RuntimeHelpers.EnsureSufficientExecutionStack();
            reply = _handler(new ModuleCall(scope, call.Args));
            wait = scope.Wait;
        }
        catch (Exception failure)
        {
            // A replay might get further than this run did.
            scope.ReplicatesValues = true;
            reply = _module.ErrorFor(failure, call.Command.Name);
        }
        call.PropagatesItself = scope.ReplicatesValues;
        scope.End();
        _module.Scopes.Return(scope);

        if (wait is null) reply.WriteTo(call.Reply);
        else wait.Start(ref call, _module);
    }
}
